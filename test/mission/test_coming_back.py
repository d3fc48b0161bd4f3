"""Stops that a passing cause prevented, and what the result says of those that fell short."""

import pytest
from support.journals import write_journal
from support.missions import Mission, in_phase
from support.people import TURTLEBOT, appear, at_the_start, door, in_the_beam, room
from support.scenarios import yard

from ctmc_ros.cli.main import main
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.state import MissionState
from ctmc_ros.service.booking import Journalled
from ctmc_ros.sim.summary import summarise

ONE = {"a": (1.5, 0)}
TWO = {"a": (1.5, 0), "b": (1.5, 1.5)}


def refuse_rf(mission, seconds, after=3.0):
    """The transmitter stays off for so long, once it has been on for `after` seconds."""
    world, renew, since = mission.world, mission.world.renew, []

    def guarded():
        if not since and world.on_time() >= after:
            since.append(world.now())
        if since and world.now() < since[0] + seconds:
            world.transmitting = False
        else:
            renew()

    world.renew = guarded


def journalled(mission):
    return Journalled(None, mission.state, mission.events)


def test_a_sensor_is_filled_once_a_person_has_left_the_beam():
    mission = Mission(yard(ONE, sensor={"capacity": 0.4}), lidar=True)
    appear(mission, in_phase("charging", 3), in_the_beam, seconds=14)
    ending = mission.run()
    assert "in the beam" in mission.of_kind("leave")[0]["reason"]
    assert mission.filled("a") > 0.97
    assert (ending["outcome"], ending["fell_short"]) == ("completed", {})
    mission.assert_home_within_budget()


def test_a_beam_that_the_guard_keeps_breaking_is_credited_only_while_it_is_on():
    mission = Mission(yard(ONE, sensor={"capacity": 0.4}), lidar=True)
    mission.world._check_beam = lambda: (
        "a body is in the beam" if mission.world.now() % 1 < 0.5 else ""
    )
    assert mission.run()["fell_short"] == {}
    assert mission.filled("a") > 0.95


@pytest.mark.parametrize("lidar", [True, False])
def test_a_sensor_behind_a_door_is_charged_once_that_has_opened(lidar):
    mission = Mission(room(0), lidar=lidar)
    appear(mission, at_the_start, door(), seconds=35)
    ending = mission.run()
    assert mission.of_kind("skip") and mission.filled("a") > 0.97
    assert (mission.state.skipped, ending["fell_short"]) == ({}, {})
    assert not journalled(mission).misses()
    assert not (lidar and mission.world.car.collisions)


def test_other_stops_are_made_while_one_is_postponed():
    mission = Mission(yard(TWO))
    refuse_rf(mission, 15)
    mission.run()
    first, second, third = (event["sensor"] for event in mission.of_kind("leave"))
    assert first == third != second
    assert not mission.of_kind("wait")
    assert min(map(mission.filled, TWO)) > 0.97


def test_a_cause_that_lasts_is_tried_three_more_times_and_then_named_everywhere(tmp_path):
    mission = Mission(yard(ONE))
    refuse_rf(mission, 1e9)
    ending = mission.run()
    assert len(mission.of_kind("retry")) == 3
    why = "the transmitter stays off: it does not answer"
    assert ending["fell_short"] == {"a": why}
    assert f"fell short: a ({why})" in ending["message"]
    summary = summarise(mission.state, {"a": 0.1}, mission.world.car.pose, 0.0)
    assert summary.facts()["Fell short"] == f"a ({why})"
    assert not journalled(mission).finished_stops()
    journal, page = (
        write_journal(tmp_path / "mission.jsonl", mission.events),
        tmp_path / "page.html",
    )
    assert main(["report", str(journal), "--output", str(page)]) == 0
    assert "Stops that fell short" in page.read_text()


def test_a_silent_sensor_is_named_but_not_tried_again():
    mission = Mission(yard(TWO))
    mission.node("a").alive = False
    assert mission.run()["fell_short"] == {"a": "the sensor is silent"}
    assert not mission.of_kind("retry")
    assert journalled(mission).misses() == {"a": Reason.SENSOR_SILENT}


def test_the_car_waits_only_while_its_budget_covers_that():
    mission = Mission(yard(ONE, budget=1000, charger=TURTLEBOT))
    refuse_rf(mission, 1e9)
    assert list(mission.run()["fell_short"]) == ["a"]
    assert 1 <= len(mission.of_kind("retry")) < 3
    assert mission.state.homeward is Reason.TOUR_DONE
    mission.assert_home_within_budget()


def test_a_recall_ends_the_wait_and_names_the_stops_that_it_cut_off():
    mission = Mission(yard(ONE))
    refuse_rf(mission, 15)
    mission.once(lambda event: event["event"] == "wait", mission.requests.recall)
    assert list(mission.run()["fell_short"]) == ["a"]
    assert not mission.of_kind("retry")
    mission = Mission(yard(TWO))
    mission.once(in_phase("charging", 3), mission.requests.recall)
    assert sorted(mission.run()["fell_short"]) == ["a", "b"]


@pytest.mark.parametrize("at", ["wait", "retry"])
def test_a_postponed_stop_survives_a_resume_from_the_journal(at):
    mission = Mission(yard(ONE))
    refuse_rf(mission, 15)
    stop = lambda: setattr(mission.requests, "cancel", Reason.SHUTDOWN)  # noqa: E731
    mission.once(lambda event: event["event"] == at, stop)
    assert list(mission.run()["fell_short"]) == ["a"]
    mission.requests.cancel, mission.state = None, MissionState(mission.scenario)
    for event in mission.events:
        mission.state.apply(event)
    assert mission.executive().resume()["fell_short"] == {}
    assert mission.filled("a") > 0.97


def test_a_stop_in_two_parts_is_booked_once_and_without_the_wait():
    plain, parted = (Mission(yard(ONE, budget=3000, charger=TURTLEBOT)) for _ in range(2))
    refuse_rf(parted, 15)
    plain.run()
    parted.run()
    booked, usual = journalled(parted), journalled(plain)
    assert parted.state.charged == ["a"] and booked.finished_stops() == {"a"}
    assert booked.gains() == pytest.approx(usual.gains(), rel=0.02)
    assert booked.costs()["a"] < usual.costs()["a"] + 5 * TURTLEBOT["parked_power"]
    assert booked.was_held_up() and not usual.was_held_up()
