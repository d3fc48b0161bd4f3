from dataclasses import replace

import pytest
from support.missions import Mission, in_phase
from support.scenarios import THREE, wall, yard

from ctmc_ros.hardware.sensors.tracker import Reading
from ctmc_ros.mission.executive import Policy
from ctmc_ros.mission.protocols import Leg, PlanningError, RobotError
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.sim.conditions import FIELD, HARDWARE, IDEAL, as_surveyed

PHASES = [("planning", 0), ("driving", 2), ("charging", 2), ("returning", 2)]


def test_a_mission_fills_every_planned_sensor_and_knows_what_it_spent():
    mission = Mission(yard(THREE, obstacles=[wall(1, -1, 1, 1)]))
    ending = mission.run()
    assert (ending["outcome"], ending["returned"]) == ("completed", True)
    mission.assert_home_within_budget()
    assert mission.world.car.collisions == 0
    assert all(mission.filled(key) > 0.95 for key in THREE)
    assert mission.state.spent == pytest.approx(mission.world.car.energy_drawn, abs=1)
    assert ending["allocation"] == {key: {f"t{key}": pytest.approx(1)} for key in THREE}


def test_with_an_ample_budget_no_useful_stop_is_traded_for_a_surplus():
    row = {f"s{n}": (n, 1) for n in range(1, 8)}
    scenario = yard(row | {"far": (4, -9), "useless": (0, 2)}, budget=2000)
    far = replace(scenario.tasks[7], threshold=0.5)
    wasteful = replace(IDEAL, most_extra_running_power=1.0)
    mission = Mission(replace(scenario, tasks=(*scenario.tasks[:7], far)), wasteful, seed=1)
    mission.run()
    assert len(mission.of_kind("plan")) > 1
    for plan in mission.of_kind("plan"):
        left = [event["sensor"] for event in mission.of_kind("leave") if event["t"] <= plan["t"]]
        assert "far" in plan["tour"] + left


def test_nothing_affordable_is_an_answer():
    mission = Mission(yard({"far": (50, 0)}, budget=100))
    assert mission.run()["outcome"] == "completed"
    assert mission.world.car.energy_drawn == 0


@pytest.mark.parametrize("policy", Policy)
@pytest.mark.parametrize("conditions", [FIELD, HARDWARE], ids=["field", "hardware"])
@pytest.mark.parametrize("seed", range(3))
def test_disturbed_missions_come_home_within_budget(policy, conditions, seed):
    mission = Mission(as_surveyed(load_scenario("office"), conditions), conditions, seed, policy)
    assert mission.run()["outcome"] == "completed"
    mission.assert_home_within_budget()


def test_the_path_home_is_affordable_at_every_moment_for_a_car_that_draws_twice_its_rating():
    wasteful = replace(IDEAL, most_extra_running_power=1.0)
    mission = Mission(yard({"a": (16, 0)}, budget=600), wasteful, seed=1, policy=Policy.OPEN_LOOP)
    mission.run()
    power = mission.events[10]["energy"]["travel"] / mission.events[10]["t"]
    assert power > 5.5
    assert mission.state.homeward == "budget"
    for event in mission.events:
        path_home = distance(Pose(*event["pose"]), mission.scenario.depot) / 0.3 * power
        assert sum(event["energy"].values()) + path_home <= 600
    mission.assert_home_within_budget()


def test_measuring_fills_a_weak_sensor_that_the_nominal_dwell_leaves_short():
    filled = {}
    for policy in Policy:
        mission = Mission(yard({"a": (2, 0)}), policy=policy)
        mission.node("a").gain = 0.5
        mission.run()
        filled[policy] = mission.filled("a")
    assert filled[Policy.OPEN_LOOP] == pytest.approx(0.5, abs=0.05)
    assert filled[Policy.CLOSED_LOOP] > 0.97


def test_a_dead_sensor_is_given_up_early_and_its_energy_goes_to_another():
    places = {"a": (1.5, 0), "b": (1.5, 1), "c": (0.5, 1.5)}
    mission = Mission(yard(places, budget=265))
    mission.spoil_first_stop(alive=False)
    mission.run()
    first_plan = mission.of_kind("plan")[0]["tour"]
    assert len(first_plan) == 2
    assert mission.state.skipped == {first_plan[0]: "the sensor is silent"}
    assert mission.of_kind("skip")[0]["energy"]["charge"] < 20
    assert mission.of_kind("plan")[1]["reason"] == f"{first_plan[0]} was skipped"
    assert sorted(mission.state.charged) == sorted(set(places) - {first_plan[0]})


def test_the_car_leaves_a_weak_sensor_when_others_need_the_energy():
    mission = Mission(load_scenario("office"))
    mission.spoil_first_stop(gain=0.25)
    mission.run()
    left = mission.of_kind("leave")[0]
    assert "earns more elsewhere" in left["reason"]
    assert left["energy"]["charge"] < 40


def test_a_weak_sensor_keeps_its_energy_when_no_other_has_a_use_for_it():
    scenario = yard(THREE | {"useless": (1, -2)})
    mission = Mission(replace(scenario, tasks=scenario.tasks[:3]))
    mission.spoil_first_stop(gain=0.25)
    mission.run()
    assert all(mission.filled(key) > 0.95 for key in THREE)


def test_a_neighbour_in_the_beam_is_credited():
    mission = Mission(yard({"a": (2, 0), "b": (2.4, 0)}))
    held = []
    mission.once(lambda e: e["event"] == "leave", lambda: held.append(dict(mission.state.held)))
    mission.once(
        lambda e: e["event"] == "leave", lambda: held.append(mission.world.network.energies())
    )
    mission.run()
    believed, true = held
    assert min(true.values()) > 0.1
    assert believed == pytest.approx(true, abs=0.06)


def test_a_change_of_a_sensors_state_leads_to_a_new_plan():
    mission = Mission(yard({"a": (1.5, 0), "b": (1.5, 1), "c": (0.5, 1.5)}, budget=265))
    news = []
    listen = mission.world.readings
    mission.world.readings = lambda: listen() + [news.pop() for _ in list(news)]

    def report_the_others_nearly_full():
        news.extend(Reading(key, 0, 0, 0, 0.9) for key in "abc" if key != mission.state.tour[0])

    mission.once(in_phase("charging"), report_the_others_nearly_full)
    mission.run()
    first, second = mission.of_kind("plan")[:2]
    assert (len(first["tour"]), len(second["tour"])) == (2, 2)
    assert second["reason"] == "sensor states changed"


def test_a_failed_leg_is_tried_again():
    mission = Mission(yard(THREE), replace(IDEAL, leg_failure=1.0))
    mission.run()
    assert len(mission.of_kind("leg_failed")) >= 3
    assert sorted(mission.state.charged) == ["a", "b", "c"]
    mission.assert_home_within_budget()


def test_rf_stays_off_when_the_drive_claims_a_goal_that_it_did_not_reach():
    mission = Mission(yard({"a": (2, 0)}))
    go = mission.world.drive.go
    mission.world.drive.go = lambda path: go([path[0], Pose(min(path[-1].x, 0.8), 0)])
    mission.run()
    assert "m from its goal" in mission.state.skipped["a"]
    assert mission.world.on_time() == 0
    mission.assert_home_within_budget()


def test_a_leg_that_never_ends_has_a_deadline():
    mission = Mission(yard({"a": (2, 0)}, budget=5000))
    mission.world.drive.go = lambda path: setattr(mission.world.drive, "poll", lambda: Leg.MOVING)
    mission.run()
    assert "took more than" in mission.state.skipped["a"]


def test_a_transmitter_that_stays_off_is_named_as_the_cause():
    mission = Mission(yard({"a": (2, 0)}))
    mission.world.renew, mission.world.refusal = lambda: None, lambda: "a cat is in the beam"
    mission.run()
    assert mission.state.skipped == {"a": "the transmitter stays off: a cat is in the beam"}


def test_with_the_link_down_the_car_charges_by_the_clock():
    mission = Mission(yard(THREE))
    mission.world.readings, mission.world.listened_until = list, lambda _sensor: None
    mission.run()
    assert all(mission.filled(key) > 0.97 for key in THREE)


def test_without_the_planner_the_mission_goes_on_with_what_is_affordable():
    wasteful = replace(IDEAL, most_extra_running_power=1.0)
    mission = Mission(yard({"a": (3, 0), "b": (6, 3), "c": (0, 6)}, budget=560), wasteful, seed=1)

    def refuse(*_):
        raise PlanningError("gone")

    mission.once(in_phase("driving"), lambda: setattr(mission.planner, "plan", refuse))
    assert mission.run()["outcome"] == "completed"
    assert mission.of_kind("no_plan")
    assert len(mission.of_kind("plan")[0]["tour"]) == 3
    assert 1 <= len(mission.state.charged) < 3
    mission.assert_home_within_budget()


def test_a_lost_drive_ends_the_mission_with_its_reason_and_rf_off():
    mission = Mission(yard(THREE))

    def lost():
        raise RobotError("the drive is gone")

    mission.once(in_phase("charging", 2), lambda: setattr(mission.world.drive, "poll", lost))
    ending = mission.run()
    assert (ending["outcome"], ending["message"]) == ("failed", "the drive is gone")
    assert not mission.world.transmitting


@pytest.mark.parametrize(("phase", "after"), PHASES)
def test_cancel_stops_the_car_in_any_phase(phase, after):
    mission = Mission(yard(THREE))
    mission.once(
        in_phase(phase, after), lambda: setattr(mission.requests, "cancel", Reason.SHUTDOWN)
    )
    ending = mission.run()
    assert (ending["outcome"], ending["phase"]) == ("cancelled", phase)
    drawn = mission.world.car.energy_drawn
    mission.world.wait()
    assert mission.world.car.energy_drawn == drawn


@pytest.mark.parametrize(("phase", "after"), PHASES)
def test_return_home_works_in_any_phase(phase, after):
    mission = Mission(yard(THREE))
    mission.once(in_phase(phase, after), mission.requests.recall)
    ending = mission.run()
    assert ending["outcome"] == ("completed" if phase == "returning" else "recalled")
    assert len(mission.state.charged) == {"charging": 1, "returning": 3}.get(phase, 0)
    mission.assert_home_within_budget()


@pytest.mark.parametrize(("phase", "after"), PHASES)
def test_pause_and_resume_work_in_any_phase(phase, after):
    mission = Mission(yard(THREE))
    mission.once(in_phase(phase, after), lambda: setattr(mission.requests, "pause", True))
    mission.once(in_phase("paused", 30), lambda: setattr(mission.requests, "pause", False))
    assert mission.run()["outcome"] == "completed"
    paused = [event for event in mission.events if event["phase"] == "paused"]
    assert paused[-1]["t"] - paused[0]["t"] >= 30
    assert len({tuple(event["pose"]) for event in paused}) == 1
    assert not any(event["rf"] for event in paused)
    assert all(mission.filled(key) > 0.95 for key in THREE)
    mission.assert_home_within_budget()


@pytest.mark.parametrize("phase", ["charging", "returning"])
def test_a_pause_ends_before_it_strands_a_car_that_draws_power_while_parked(phase):
    mission = Mission(yard(THREE, charger={"parked_power": 1.0}))
    mission.once(in_phase(phase, 1), lambda: setattr(mission.requests, "pause", True))
    mission.run()
    assert mission.state.energy["parked"] > 300
    mission.assert_home_within_budget()
