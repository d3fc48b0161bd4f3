import math
from dataclasses import replace
from random import Random
from statistics import fmean

import numpy as np
import pytest
from support.problems import awkward_fleet, awkward_problem

from ctmc_ros.planning.deadline import NO_DEADLINE, Deadline
from ctmc_ros.planning.refined.neighbours import empty_routes
from ctmc_ros.planning.routing.annealing import Cooling, Effort
from ctmc_ros.planning.routing.penalty import BudgetPenalty, PenaltyParams
from ctmc_ros.planning.routing.routes import ABSENT
from ctmc_ros.planning.routing.travel import TravelCosts

PARAMS = PenaltyParams(min_weight=0.5, max_weight=8, spread=2, doubling=4)


def insertions(route, sensor):
    return [(*route[:place], sensor, *route[place:]) for place in range(len(route) + 1)]


@pytest.mark.parametrize("seed", range(12))
def test_insertion_and_removal_agree_with_the_problems_own_sums(seed):
    problem = awkward_problem(seed, most_sensors=12)
    travel = TravelCosts(problem.travel)
    sensor, *rest = np.random.default_rng(seed).permutation(len(problem.charge)).tolist()
    route = tuple(rest)
    detour, longer = travel.cheapest_insertion(route, sensor)
    least = min(map(problem.travel_energy, insertions(route, sensor)))
    assert travel.energy(longer) == pytest.approx(least)
    assert detour == pytest.approx(least - problem.travel_energy(route))
    assert travel.detours(route)[sensor] == pytest.approx(detour)
    assert travel.removal(longer, sensor) == (pytest.approx(detour), route)


@pytest.mark.parametrize("seed", range(12))
def test_no_single_stop_of_a_shortened_route_has_a_cheaper_place(seed):
    problem = awkward_problem(seed, most_sensors=9)
    route = tuple(range(len(problem.charge)))
    short = TravelCosts(problem.travel).shortened(route)
    assert sorted(short) == list(route)
    for sensor in route:
        others = insertions(tuple(j for j in short if j != sensor), sensor)
        least = min(map(problem.travel_energy, [route, *others]))
        assert problem.travel_energy(short) <= least + 1e-9


def test_a_shuffled_route_of_points_on_a_circle_is_shortened_to_the_circle():
    points = np.exp(2j * np.pi * np.arange(41) / 41)
    route = tuple(np.random.default_rng(0).permutation(40).tolist())
    short = TravelCosts(abs(points[:, None] - points)).shortened(route)
    assert tuple(range(40)) in (short, short[::-1])


@pytest.mark.parametrize("seed", range(12))
def test_linked_routes_keep_each_cars_energy_through_any_changes(seed):
    fleet, random = awkward_fleet(seed, most_sensors=40), Random(seed)
    routes = empty_routes(fleet, np.ones(len(fleet[0].charge), dtype=bool))
    for _ in range(200):
        node, before = random.randrange(routes.sensors), sum(routes.energy)
        if routes.after[node] == ABSENT:
            energy, place = random.choice(routes.cheapest_insertions(node, routes.depots))
            routes.insert(node, place)
            assert sum(routes.energy) == pytest.approx(before + energy)
        elif random.random() < 0.3:
            routes.remove(node)
        else:
            routes.two_opt([node])
            routes.relocate(node)
            assert sum(routes.energy) <= before + 1e-9
        tours = zip(fleet, routes.tours(), strict=True)
        assert routes.energy == pytest.approx([car.energy(tour) for car, tour in tours], abs=1e-9)


@pytest.mark.parametrize(("progress", "temperature"), [(0, 8), (0.5, 4), (1, 2)])
def test_a_loss_is_accepted_with_the_annealings_probability(progress, temperature):
    cooling, random = Cooling(8, 2), Random(0)
    accepted = fmean(cooling.allowed_loss(progress, random) > 3 for _ in range(5000))
    assert accepted == pytest.approx(math.exp(-3 / temperature), abs=0.02)


def test_the_effort_is_spent_by_moves_by_work_or_by_a_request_to_stop():
    effort = Effort(NO_DEADLINE, max_moves=10, max_work=100)
    effort.moves, effort.work = 3, 20
    assert effort.spent() == 0.3
    effort.work = 50
    assert effort.spent() == 0.5
    assert Effort(Deadline(cancelled=lambda: True), 10, 100).spent() == 1


@pytest.mark.parametrize("energy", [5, 10, 14])
@pytest.mark.parametrize("more", [-7, 2, 8])
def test_the_extra_cost_of_more_energy_is_the_change_in_the_penalty(energy, more):
    penalty = BudgetPenalty(10, 2, PARAMS)
    change = penalty.cost(energy + more) - penalty.cost(energy)
    assert penalty.extra_cost(energy, more) == pytest.approx(change)


def test_the_price_is_the_penaltys_slope_and_energy_at_is_its_inverse():
    penalty = BudgetPenalty(10, 2, PARAMS)
    for energy in (5, 14):
        assert penalty.price(energy) == pytest.approx(penalty.extra_cost(energy, 1e-7) / 1e-7)
    assert [penalty.energy_at(price) for price in (0.9, 3, penalty.price(14))] == [0, 10, 14]


def test_a_weight_stays_within_its_limits_and_an_excess_never_becomes_cheap():
    penalty = BudgetPenalty(10, 2, replace(PARAMS, min_excess_price=3))
    penalty.adapt(9)
    assert (penalty.below, penalty.above) == (4, 16)
    penalty.adapt(-9)
    assert (penalty.below, penalty.above) == (0.25, 3)


@pytest.mark.parametrize(
    ("params", "change"),
    [
        (PARAMS, {"min_weight": 9}),
        (PARAMS, {"spread": 0.5}),
        (PARAMS, {"doubling": 0}),
        (Cooling(2, 1), {"end": 3}),
        (Cooling(2, 1), {"end": 0}),
    ],
)
def test_parameters_check_themselves(params, change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(params, **change)


def test_shortening_ends_on_a_route_that_costs_nothing():
    travel = np.array([[0, 0, 0], [0, 0, 0.7], [0.2, 0, 0]])
    assert TravelCosts(travel).shortened((0, 1)) == (1, 0)
