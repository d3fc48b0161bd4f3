from dataclasses import replace

import pytest
from support.scenarios import cage, yard
from support.schedules import audit, random_network, with_fleet

from ctmc_ros import api
from ctmc_ros.planning.deadline import NO_DEADLINE
from ctmc_ros.service.schedule import POLICIES, Scheduler
from ctmc_ros.service.scheduling.look_ahead import look_ahead
from ctmc_ros.site.site import Site

ALIKE = [{"id": "a"}, {"id": "b"}]
OTHER = {"id": "c", "depot": {"x": 9}, "charger": {"budget": 900, "charge_cost": 50}}
each_policy = pytest.mark.parametrize("policy", POLICIES)


def visits(period):
    return {tour.car: sorted(stop.sensor for stop in tour.stops) for tour in period.tours}


@each_policy
@pytest.mark.parametrize("tours", [1, 2])
def test_more_cars_earn_more_and_keep_their_own_limits(policy, tours):
    alone = random_network(4, sensors=16, tasks=20, budget=500 / tours + 100, tours=tours)
    scenario = with_fleet(alone, *ALIKE, OTHER, {"id": "flat", "charger": {"budget": 0}})
    result = api.schedule(scenario, 3, policy=policy)
    assert audit(scenario, result)[0] > 1.1 * api.schedule(alone, 3, policy=policy).utility
    assert {tour.car for period in result.periods for tour in period.tours} == {"a", "b", "c"}


@each_policy
def test_a_fleet_of_one_is_that_car_alone(policy):
    scenario = with_fleet(random_network(5, sensors=6, tasks=5, budget=500), OTHER)
    one, alone = (api.schedule(s, 2, policy=policy) for s in (scenario, scenario.of_car("c")))
    assert [visits(p)["c"] for p in one.periods] == [visits(p)["car"] for p in alone.periods]
    assert audit(scenario, one)[0] == alone.utility


@each_policy
def test_two_cars_never_share_a_sensor_in_a_period(policy):
    scenario = yard({"s": (1, 0)}, budget=100, sensor={"capacity": 1.5}, fleet=ALIKE)
    result = api.schedule(scenario, 1, policy=policy)
    audit(scenario, result)
    assert len(result.periods[0].tours) <= 1


def test_the_nearer_car_goes_and_a_needless_one_stays():
    scenario = yard({"s": (1, 0), "t": (10, 0)}, fleet=[*ALIKE, OTHER])
    (period,) = api.schedule(scenario, 1).periods
    assert visits(period) in ({"a": ["s"], "c": ["t"]}, {"b": ["s"], "c": ["t"]})


def test_each_car_serves_what_it_alone_can_reach():
    fleet = [{"id": "out"}, {"id": "in", "depot": {"x": -1, "y": 6}}]
    scenario = yard({"s": (3, 0), "caged": (0.5, 6)}, obstacles=cage(0, 6, 2), fleet=fleet)
    result = api.schedule(scenario, 1, costs=api.real_costs(scenario))
    assert (visits(result.periods[0]), result.unreachable) == ({"out": ["s"], "in": ["caged"]}, ())
    inside = replace(scenario, fleet=scenario.fleet[1:])
    assert api.schedule(inside, 1, policy="nearest-job").unreachable == ("s",)


def test_a_car_with_no_tour_left_goes_in_the_next_period():
    scenario = yard({"east": (10, 0), "west": (-11, 0)}, budget=400, fleet=ALIKE)
    scheduler = Scheduler(scenario, Site(scenario), api.paper_costs(scenario))
    nothing = dict.fromkeys(scenario.sensor_by_id, 0.0)
    horizon = scheduler.horizon(nothing, nothing, (1, 1), {"b": 1})
    now, later = scheduler.described(look_ahead(horizon, NO_DEADLINE, 0))
    assert (visits(now), sorted(visits(later))) == ({"b": ["east"]}, ["a", "b"])


def test_a_horizon_with_no_tour_at_all_allocates_the_stored_energy():
    scenario = yard({"s": (1, 0)}, sensor={"capacity": 9})
    scheduler = Scheduler(scenario, Site(scenario), api.paper_costs(scenario))
    horizon = scheduler.horizon({"s": 3.0}, {"s": 0.0}, (0, 0))
    periods = scheduler.described(look_ahead(horizon, NO_DEADLINE, 0))
    assert sum(period.utility for period in periods) == pytest.approx(30)


def test_with_no_time_to_look_ahead_a_rule_is_the_fallback_and_a_note_says_so():
    scenario = yard({"east": (10, 0), "west": (-11, 0)}, budget=400, fleet=ALIKE)
    result = api.schedule(scenario, 2, time_limit=1e-9)
    assert audit(scenario, result)[0] == pytest.approx(40)
    assert "too short to look ahead" in result.notes[0]
