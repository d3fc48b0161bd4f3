"""Cars that meet, by the simulator's truth."""

from dataclasses import replace
from pathlib import Path

import pytest
from support.fleets import CORRIDOR, Fleet, depots
from support.scenarios import wall, yard

from ctmc_ros.mission.narration import describe
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.state import restore
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.sim.conditions import HARDWARE

SMALL = {"capacity": 0.2}


def assert_all_went_well(fleet):
    summary = fleet.run()
    assert (summary.collisions, summary.safe, summary.harmed, summary.skipped) == (0, True, [], {})
    for sensor in fleet.scenario.sensors:
        assert fleet.holds(sensor.id) > 0.85 * sensor.capacity


def swap(**more):
    places = {"east": (7.5, 1.2), "west": (0.5, 1.2)}
    fleet = depots(a=(0, 0), b=(8, 0))
    return yard(places, sensor=SMALL, obstacles=CORRIDOR, fleet=fleet, **more)


def test_cars_take_turns_in_a_corridor(tmp_path):
    fleet = Fleet(tmp_path, swap(), {"a": ["east"], "b": ["west"]})
    assert_all_went_well(fleet)


def test_the_same_cars_collide_without_the_traffic_control(tmp_path):
    fleet = Fleet(tmp_path, swap(), {"a": ["east"], "b": ["west"]})
    fleet.field.has_traffic, fleet.field.links = False, {}
    for car in "ab":
        fleet.missions(car).restart()
    assert fleet.run().collisions


def test_a_car_backs_out_of_a_corridor_for_one_that_is_in_it(tmp_path):
    first = (4.7, 0.4, {"facing": -0.8})  # to the east, or both orders of b's tour cost the same
    places = {"first": first, "second": (3.3, 0.4), "east": (7.5, 1.2), "west": (0.5, 1.2)}
    sensor = SMALL | {"radius": 0}
    scenario = yard(places, sensor=sensor, obstacles=CORRIDOR, fleet=depots(a=(0, 0), b=(8, 0)))
    fleet = Fleet(tmp_path, scenario, {"a": ["second", "east"], "b": ["first", "west"]})
    assert_all_went_well(fleet)
    assert fleet.events("give_way")


def test_a_car_that_charges_in_a_corridor_steps_aside_if_waiting_costs_energy(tmp_path):
    places = {"slow": (3.3, 0.4, {"capacity": 3, "radius": 0}), "near": (0, -1.2), "east": (8, 1)}
    scenario = yard(
        places,
        budget=3000,
        charger={"parked_power": 3},
        sensor=SMALL,
        obstacles=CORRIDOR,
        fleet=depots(a=(1.5, 0), b=(-0.3, 1)),
    )
    fleet = Fleet(tmp_path, scenario, {"a": ["slow"], "b": ["east", "near"]})
    assert_all_went_well(fleet)
    assert ("a", "a car that cannot wait") in fleet.events("give_way")


def test_a_long_leg_is_broken_off_for_a_short_one_if_waiting_costs_energy(tmp_path):
    places = {"far": (15, 0), "across": (12, 1.5)}
    cars, charger = depots(a=(0, 0), b=(13.5, -2.5)), {"parked_power": 3}
    scenario = yard(places, budget=3000, charger=charger, sensor=SMALL, fleet=cars)
    fleet = Fleet(tmp_path, scenario, {"a": ["far"], "b": ["across"]})
    a, b, seen = fleet.worlds["a"].car, fleet.worlds["b"].car, []
    late = fleet.missions("b")
    fleet.once(lambda: late.requests, lambda: setattr(late.requests, "pause", True))
    fleet.once(lambda: a.odometer > 1, lambda: setattr(late.requests, "pause", False))
    fleet.once(lambda: b.pose.y > 0.5, lambda: seen.append(a.pose.x))
    assert_all_went_well(fleet)
    assert 1 < seen[0] < 11


def test_three_cars_share_a_depot(tmp_path):
    places = {"p": (3, 0), "q": (3, 2), "r": (1, 3)}
    scenario = yard(places, sensor=SMALL, fleet=[{"id": key} for key in "abc"])
    conditions = replace(HARDWARE, dead_sensor=0.0)
    summary = Fleet(tmp_path, scenario, {"a": ["p"], "b": ["q"], "c": ["r"]}, conditions).run()
    assert (summary.collisions, summary.safe, sorted(summary.charged)) == (0, True, [*places])


@pytest.mark.parametrize(
    ("other", "at_once"),
    [((2, 4, {"node": 1}), 2), ((2, 4, {"node": 0}), 1), ((2.0, 0.5, {"node": 1}), 1)],
    ids=["apart", "one radio id", "neighbours"],
)
def test_beams_are_on_together_only_if_they_light_nothing_in_common(tmp_path, other, at_once):
    places = {"p": (2, 0, {"node": 0}), "q": other}
    scenario = yard(places, sensor={"capacity": 0.6}, fleet=depots(a=(0, 0), b=(4, other[1])))
    fleet = Fleet(tmp_path, scenario, {"a": ["p"], "b": ["q"]})
    assert_all_went_well(fleet)
    assert (fleet.beams_at_once, fleet.field.miscredited) == (at_once, 0)
    assert fleet.estimates() == pytest.approx({key: fleet.holds(key) for key in places}, abs=0.05)


def test_a_stop_is_put_off_while_its_radio_id_is_in_use_if_waiting_costs_energy(tmp_path):
    places = {
        "slow": (1.5, 6, {"node": 0, "capacity": 3}),
        "start": (1.5, 0, {"node": 1}),
        "twin": (3, 0, {"node": 0}),
        "last": (3, -2, {"node": 2, "capacity": 0.6}),
        "back": (0, -2, {"node": 3}),
    }
    cars, charger = depots(a=(0, 6), b=(0, 0)), {"parked_power": 6}
    scenario = yard(places, budget=3000, charger=charger, sensor=SMALL, fleet=cars)
    tours = {"a": ["slow"], "b": ["start", "twin", "last", "back"]}
    fleet = Fleet(tmp_path, scenario, tours)
    assert_all_went_well(fleet)
    first_plan = restore(Path(fleet.summary.cars["b"].journals[0]))[0].first_plan
    assert fleet.summary.cars["b"].charged.index("twin") > first_plan["tour"].index("twin")


def test_a_car_stands_when_its_reports_go_unanswered_and_goes_on_afterwards(tmp_path):
    fleet = Fleet(tmp_path, swap(), {"a": ["east"], "b": []})
    car, marks = fleet.worlds["a"], []

    def mark(then):
        marks.append((car.now(), car.car.pose))
        then()

    fleet.once(lambda: car.car.odometer > 1, lambda: mark(fleet.missions("a").cut_link))
    fleet.once(
        lambda: marks and car.now() > marks[0][0] + 30, lambda: mark(fleet.missions("a").restore)
    )
    summary = fleet.run()
    assert 0.5 < distance(marks[0][1], marks[1][1]) < 1.05
    assert (summary.charged[0], summary.safe, fleet.events("leg_failed")) == ("east", True, [])


def test_the_budget_covers_the_path_home_round_a_parked_car(tmp_path):
    door = [wall(2, side * 0.45, 2, side * 4) for side in (-1, 1)]
    changes = {"sensor": {"capacity": 20}, "charger": {"budget": 500}, "obstacles": door}
    scenario = yard({"beyond": (4.5, 0)}, fleet=depots(a=(0, 0), b=(2, 0)), **changes)
    a = Fleet(tmp_path, scenario, {"a": ["beyond"], "b": []}).run().cars["a"]
    assert (a.charged, a.returned) == (["beyond"], True) and a.energy_spent <= 500


def test_a_car_that_strays_from_its_path_is_halted_before_it_touches_another(tmp_path):
    scenario = yard({"east": (6, 0)}, sensor=SMALL, fleet=depots(a=(0, 0), b=(3, 1)))
    fleet = Fleet(tmp_path, scenario, {"a": ["east"], "b": []})
    drive = fleet.worlds["a"].drive
    go = drive.go

    def stray_once(path):
        drive.go = go
        go([path[0], Pose(3, 1), path[-1]])

    drive.go = stray_once
    assert fleet.run().collisions == 0
    assert fleet.events("leg_failed")[0] == ("a", describe(Reason.TOO_NEAR_A_CAR, car="b"))
