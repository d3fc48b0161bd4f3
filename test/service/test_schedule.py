from dataclasses import replace

import pytest
from support.scenarios import cage, yard, yard_data
from support.schedules import DAY, audit, random_network

from ctmc_ros import api
from ctmc_ros.service.schedule import POLICIES
from ctmc_ros.service.scheduling import look_ahead

RULES = POLICIES[1:]


def visits(result):
    return [[stop.sensor for tour in p.tours for stop in tour.stops] for p in result.periods]


def test_looking_ahead_beats_every_rule_and_repeats():
    scenario = random_network(1, sensors=25, tasks=20, budget=2000, side=30)
    rules = [audit(scenario, api.schedule(scenario, 8, policy=name))[0] for name in RULES]
    result = api.schedule(scenario, 8)
    assert audit(scenario, result)[0] > 1.1 * max(rules)
    assert api.schedule(scenario, 8).periods == result.periods


def test_all_tasks_are_met_with_the_fewest_tours_and_no_joule_to_spare():
    # Each task takes 2 J a period and the drain 0.5 J, so a full sensor lasts three periods.
    sensor = {"capacity": 7.5, "drain": 0.5 / DAY}
    scenario = yard({"a": (10, 0), "b": (10, 1)}, budget=5000, sensor=sensor)
    result = api.schedule(scenario, 6, one_more_tour=True)
    utility, energy = audit(scenario, result)
    assert utility == pytest.approx(result.most_utility) == 240
    assert [len(stops) for stops in visits(result)] == [2, 0, 0, 2, 0, 0]
    assert energy == pytest.approx(2 * 13.33 * (11 + 101**0.5) + 75 * 30)
    assert (result.starved, result.one_more_tour) == ({}, 0)


def test_the_car_stays_docked_while_the_sensors_hold_enough():
    scenario = yard({"a": (3, 0)}, sensor={"capacity": 10, "residual": 8})
    result = api.schedule(scenario, 4)
    assert visits(result) == [[]] * 4 and audit(scenario, result) == pytest.approx((80, 0))


def test_a_sensor_keeps_energy_for_the_task_that_pays_more():
    data = yard_data({"a": (3, 0)}, budget=0, sensor={"capacity": 4, "residual": 4})
    data["tasks"].append({"id": "poor", "threshold": 20, "weights": {"a": 1}})
    scenario = api.scenario_from_data(data)
    assert audit(scenario, api.schedule(scenario, 2))[0] == pytest.approx(40)
    assert api.schedule(scenario, 2, policy="nearest-job").utility == pytest.approx(22)


def test_an_empty_sensor_loses_no_drain():
    # Keeping it alive would cost 3 J a period for a task that takes 2 J.
    scenario = yard({"a": (1, 0)}, budget=402, sensor={"capacity": 5, "drain": 3 / DAY})
    assert audit(scenario, api.schedule(scenario, 3))[0] == pytest.approx(60)


def test_two_tours_of_a_period_can_add_up_in_one_sensor():
    service = {"tours": 2}
    scenario = yard({"a": (1, 0)}, budget=26.66 + 75, sensor={"capacity": 9}, service=service)
    assert audit(scenario, api.schedule(scenario, 2))[0] == pytest.approx(40)


def test_starved_tasks_and_what_one_more_tour_would_bring():
    places = {"east": (10, 0), "west": (-11, 0)}
    scenario = yard(places, budget=450, sensor={"capacity": 2})
    result = api.schedule(scenario, 3, one_more_tour=True)
    assert result.starved == pytest.approx({"twest": 60})
    assert result.one_more_tour == pytest.approx(60)


def test_a_long_horizon_is_searched_in_windows_that_join_up():
    scenario = yard({"a": (2, 0)}, sensor={"capacity": 7, "drain": 0.1 / DAY})
    result = api.schedule(scenario, 27)
    assert len(result.periods) == 27 and audit(scenario, result)[0] == pytest.approx(540)


def test_of_too_many_weights_the_best_are_used(monkeypatch):
    monkeypatch.setattr(look_ahead, "_MAX_WEIGHTS", 6)
    data = yard_data({"a": (1, 0), "b": (2, 0), "c": (3, 0)})
    for task in data["tasks"]:
        task["weights"] = dict.fromkeys("abc", 1) | task["weights"]
    scenario = api.scenario_from_data(data)
    assert audit(scenario, api.schedule(scenario, 1))[0] == pytest.approx(30)


def test_each_rule_has_its_order():
    places = {"near": (1, 0, {"residual": 0.2}), "far": (-3, 0), "rich": (0, 1, {"residual": 0.9})}
    scenario = yard(places, budget=100)

    def first(policy):
        (tour,) = api.schedule(scenario, 1, policy=policy).periods[0].tours
        return [(stop.sensor, round(stop.joules, 2)) for stop in tour.stops]

    assert first("nearest-job") == [("near", 0.8)]
    assert first("earliest-deadline") == [("far", 0.27)]
    scenario = yard(places, budget=80)
    assert first("rc-ratio") == [("rich", 0.1)]
    ring = yard({"a": (1, 0), "b": (1, 1), "c": (0, 1)}, budget=102)
    served = visits(api.schedule(ring, 4, policy="round-robin"))
    assert sorted(served[:3]) == [["a"], ["b"], ["c"]] and served[3] == served[0]


@pytest.mark.parametrize("policy", POLICIES)
def test_odd_scenarios_give_a_sound_schedule(policy):
    usual = random_network(2, sensors=5, tasks=4, budget=700, tours=2)
    charger = usual.charger
    for scenario in (
        replace(usual, tasks=()),
        replace(usual, sensors=(), tasks=()),
        replace(usual, tasks=tuple(replace(task, threshold=0) for task in usual.tasks)),
        replace(usual, charger=replace(charger, budget=0)),
        replace(usual, charger=replace(charger, travel_cost=0)),
        replace(usual, charger=replace(charger, charge_cost=0)),
        replace(usual, sensors=tuple(replace(s, drain=1.0) for s in usual.sensors)),
        replace(
            usual, sensors=(replace(usual.sensors[0], capacity=0, residual=0), *usual.sensors[1:])
        ),
    ):
        audit(scenario, api.schedule(scenario, 2, policy=policy, one_more_tour=True))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("polls", [0, 20, 300])
def test_a_search_that_is_cut_short_still_keeps_every_limit(policy, polls):
    scenario, asked = random_network(3, sensors=20, tasks=15, budget=1500), []
    result = api.schedule(
        scenario, 40, policy=policy, should_stop=lambda: asked.append(1) or len(asked) > polls
    )
    audit(scenario, result)
    assert len(result.periods) == 40 and bool(result.notes) == (len(asked) > polls)


def test_a_sensor_out_of_reach_serves_with_what_it_holds():
    places = {"a": (3, 0), "caged": (0, 6, {"residual": 1})}
    scenario = yard(places, obstacles=cage(0, 6, 1.2))
    result = api.schedule(scenario, 2, costs=api.real_costs(scenario))
    assert (visits(result), result.unreachable) == ([["a"], ["a"]], ("caged",))
    assert result.utility == pytest.approx(30)


def test_real_costs_keep_a_tour_within_the_hours():
    scenario = yard({"a": (1, 0)}, sensor={"capacity": 9}, service={"hours": "22:00-22:01"})
    (period,) = api.schedule(scenario, 1, costs=api.real_costs(scenario)).periods
    assert 0 < period.travel_energy / 3.999 + period.charge_energy / 3 <= 60


@pytest.mark.parametrize(
    "bad", [{"periods": 0}, {"periods": 1.5}, {"policy": "best"}, {"time_limit": 0}, {"seed": -1}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(api.InputError, match=next(iter(bad))):
        api.schedule(yard({"a": (1, 0)}), **{"periods": 1} | bad)
