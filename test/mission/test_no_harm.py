"""What a mission does to sensors, to its budget and to its promises, by the simulator's truth."""

from dataclasses import replace

import pytest
from support.missions import Mission, in_phase
from support.scenarios import THREE, cage, yard

from ctmc_ros.mission.protocols import PlanningError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import Pose, bearing, distance, path_length, wrap
from ctmc_ros.sim.conditions import FIELD, IDEAL

STOCK_ARRIVAL = replace(IDEAL, arrival_gap=0.25, arrival_angle=0.25, least_stop_time=5.0)


def powers_received(mission, sensor_id):
    """Fills with the true watts at each step with RF on."""
    network, powers = mission.world.network, []
    step = network.step

    def measuring(seconds, transmitter):
        if transmitter is not None:
            powers.append(network.power_at(mission.node(sensor_id), transmitter))
        return step(seconds, transmitter)

    network.step = measuring
    return powers


def track(mission):
    return [Pose(*event["pose"]) for event in mission.events]


@pytest.mark.parametrize("name", ["office", "soccer_field", "lab"])
def test_with_no_disturbance_nothing_is_harmed_and_the_first_plan_is_what_happens(name):
    mission = Mission(load_scenario(name))
    ending, plan = mission.run(), mission.of_kind("plan")[0]
    assert mission.world.network.harmed() == []
    assert mission.world.car.collisions == 0
    assert ending["utility"] == pytest.approx(plan["utility"], rel=0.03)
    planned_length = path_length([Pose(*pose) for pose in plan["path"]])
    assert mission.world.odometer() == pytest.approx(planned_length, rel=0.05)
    for key in mission.state.charged:
        assert mission.state.holds(key) == pytest.approx(mission.node(key).energy, abs=0.03)
    mission.assert_home_within_budget()


@pytest.mark.parametrize("survey_error", [0.0, 0.15])
def test_the_margin_round_a_sensor_follows_the_stated_survey_error(survey_error):
    scenario = yard({"in the way": (2, 0), "far": (5, 0)}, survey_error=survey_error)
    mission = Mission(replace(scenario, tasks=scenario.tasks[1:]))
    mission.run()
    nearest = min(distance(pose, scenario.sensors[0]) for pose in track(mission))
    assert nearest == pytest.approx(0.17 + 3.5 * (survey_error**2 + 0.05**2) ** 0.5, abs=0.25)
    assert nearest > 0.17 + 3.2 * (survey_error**2 + 0.05**2) ** 0.5
    assert mission.state.charged == ["far"]


def test_a_drive_that_heads_straight_over_a_sensor_is_halted():
    scenario = yard({"in the way": (2, 0), "far": (5, 0)})
    mission = Mission(replace(scenario, tasks=scenario.tasks[1:]))
    go = mission.world.drive.go
    mission.world.drive.go = lambda path: go([path[0], path[-1]])
    mission.run()
    assert mission.world.network.harmed() == []
    assert mission.of_kind("leg_failed")[0]["reason"] == "the car came too near to in the way"


@pytest.mark.parametrize(("gain", "x"), [(4.0, 2.0), (2.0, 1.85), (1.0, 1.78)])
def test_a_strong_or_near_sensor_is_not_overdriven(gain, x):
    mission = Mission(yard({"a": (2, 0)}))
    mission.node("a").gain = gain
    mission.misplace("a", x=x)
    powers = powers_received(mission, "a")
    mission.run()
    assert max(powers) < 0.12
    assert mission.filled("a") > 0.9


def test_the_car_backs_off_at_once_from_too_much():
    mission = Mission(yard({"a": (2, 0)}, sensor={"capacity": 3}))
    mission.once(in_phase("charging", 5), lambda: vars(mission.node("a")).update(gain=5.5))
    mission.once(in_phase("charging", 5), lambda: mission.world.network.step(0.0, None))
    powers = powers_received(mission, "a")
    mission.run()
    assert 0 < sum(power > 0.15 for power in powers) < 30  # steps of 0.1 s
    assert powers[-1] < 0.12
    assert mission.of_kind("adjust")[-1]["advance"] < -0.1
    assert mission.filled("a") > 0.9


def test_the_limit_is_the_scenarios():
    mission = Mission(yard({"a": (3, 0)}, budget=3000, radio={"max_power": 0.04}))
    powers = powers_received(mission, "a")
    mission.run()
    assert max(powers) < 0.04 / 4
    assert mission.filled("a") > 0.95


def test_a_neighbour_is_not_overdriven_for_the_sake_of_a_sensor_behind_it():
    places = {"a": (2, 0), "front": (1.7, 0, {"radius": 0})}
    scenario = yard(places | {"a": (2, 0, {"facing": 3.14})})
    mission = Mission(replace(scenario, tasks=scenario.tasks[:1]))
    powers = powers_received(mission, "front")
    mission.run()
    assert max(powers) < 0.04
    assert mission.filled("a") > 0.95


def test_a_stock_harvester_is_kept_in_its_rated_range_and_estimated_by_its_curve():
    radio = {"harvester": "p2110b"}
    mission = Mission(yard({"a": (3, 0)}, sensor={"capacity": 0.3}, radio=radio))
    mission.node("a").gain = 1.8
    powers = powers_received(mission, "a")
    mission.run()
    assert 0.007 < powers[-1] < 0.0126
    assert mission.filled("a") == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_car_turns_to_a_misplaced_sensor_and_keeps_its_distance(side):
    mission = Mission(yard({"a": (2, 0)}, sensor={"capacity": 2}, survey_error=0.1))
    mission.misplace("a", y=0.3 * side)
    powers = powers_received(mission, "a")
    mission.run()
    last = Pose(*mission.of_kind("leave")[0]["pose"])
    assert abs(wrap(bearing(last, mission.node("a").sensor) - last.yaw)) < 0.15  # from 0.43
    assert powers[-1] > 1.5 * powers[0]
    least = mission.scenario.keep_clear(mission.scenario.sensors[0])
    assert (
        min(distance(pose, mission.scenario.sensors[0]) for pose in track(mission)) > least - 0.02
    )


def test_legs_that_end_short_as_under_stock_nav2_skip_nothing():
    mission = Mission(yard(THREE), STOCK_ARRIVAL)
    ending = mission.run()
    assert (ending["outcome"], ending["returned"]) == ("completed", True)
    assert all(mission.filled(key) > 0.95 for key in THREE)
    assert not mission.of_kind("leg_failed")


@pytest.mark.parametrize("gauge", ["none", "coarse"])
def test_the_budget_holds_for_a_car_at_the_top_of_its_tolerance_without_a_fine_gauge(gauge):
    mission = Mission(
        load_scenario("office"), replace(FIELD, gauges=(gauge,), sensor_place_error=0)
    )
    car = mission.world.car
    car.running_power, car.transmit_power = 1.2 * 13.33 * 0.3, 1.2 * 3
    mission.run()
    assert car.energy_drawn > 700
    mission.assert_home_within_budget()


def test_a_low_battery_sends_the_car_home_whatever_the_budget():
    mission = Mission(yard(THREE, budget=5000))
    mission.once(
        in_phase("charging", 2), lambda: setattr(mission.world, "battery_low", lambda: True)
    )
    ending = mission.run()
    assert (ending["outcome"], ending["returned"]) == ("recalled", True)
    assert "the battery is low" in ending["message"]
    assert len(mission.state.charged) == 1


def test_the_message_counts_the_skipped_stops_and_names_their_common_cause():
    mission = Mission(yard(THREE))
    mission.node("a").alive = mission.node("c").alive = False
    ending = mission.run()
    assert ending["outcome"] == "completed"
    assert "2 of 3 stops were skipped, because the sensor is silent" in ending["message"]


def test_a_mission_that_could_charge_none_has_failed():
    mission = Mission(yard(THREE), replace(IDEAL, dead_sensor=1.0))
    ending = mission.run()
    assert (ending["outcome"], ending["returned"]) == ("failed", True)
    assert "3 of 3 stops were skipped" in ending["message"]
    assert Mission(yard({"a": (4, 0)}, obstacles=cage(4, 0, 1))).run()["outcome"] == "failed"


def test_a_failed_replan_keeps_the_current_plan():
    mission = Mission(yard(THREE))
    plan = mission.planner.plan

    def only_once(request, interrupted):
        if mission.of_kind("plan"):
            raise PlanningError("no answer")
        return plan(request, interrupted)

    mission.planner.plan = only_once
    mission.spoil_first_stop(alive=False)
    assert mission.run()["outcome"] == "completed"
    assert mission.of_kind("no_plan")
    assert mission.state.charged == mission.of_kind("plan")[0]["tour"][1:]


def test_the_first_plan_counts_on_what_a_sensor_gets_in_passing():
    places = {"a": (2, 0, {"facing": 3.14}), "behind": (2.35, 0, {"radius": 0})}
    scenario = yard(places, budget=1000, sensor={"capacity": 0.5}, radio={"harvester": "p2110b"})
    mission = Mission(scenario)
    ending, plan = mission.run(), mission.of_kind("plan")[0]
    assert plan["charge_energy"] < 0.8 * 2 * 3 * 0.5 / 0.0048  # less than two whole charges
    assert ending["utility"] == pytest.approx(plan["utility"], rel=0.03)
    assert ending["energy"]["charge"] == pytest.approx(plan["charge_energy"], rel=0.1)


def test_full_sensors_serve_without_a_visit():
    mission = Mission(yard(THREE))
    mission.world.energies = lambda: {"a": 1.0, "b": 0.99}
    ending = mission.run()
    assert mission.state.charged == ["c"]
    assert ending["utility"] == pytest.approx(29.9) == mission.state.planned_utility

    again = Mission(yard(THREE, sensor={"residual": 1}))
    assert again.run()["outcome"] == "completed"
    assert again.world.odometer() == 0
