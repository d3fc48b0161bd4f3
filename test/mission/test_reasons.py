"""Reason codes: in a running mission, and for journals that were written without them."""

from dataclasses import replace
from pathlib import Path

import pytest
from support.journals import Script, write_journal
from support.missions import Mission, in_phase
from support.scenarios import THREE, yard, yard_data

from ctmc_ros.mission import narration
from ctmc_ros.mission.journal import read_journal
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.state import restore
from ctmc_ros.sim.conditions import IDEAL

CANCELS = [Reason.CANCELLED_BY_OPERATOR, Reason.EMERGENCY_STOP, Reason.SHUTDOWN]


def disk_full(_event=None):
    raise OSError("no space left")


def test_every_reason_comes_with_a_code_and_rewording_changes_none(monkeypatch):
    monkeypatch.setattr(narration, "_WORDS", dict.fromkeys(Reason, "other words"))
    mission = Mission(yard(THREE), replace(IDEAL, leg_failure=1.0))
    mission.node("b").alive = False
    assert mission.state.end_reason is None
    assert mission.run()["code"] == "done"
    assert mission.state.skip_reasons == {"b": Reason.SENSOR_SILENT}
    assert mission.state.homeward is mission.state.end_reason is Reason.TOUR_DONE
    with_reasons = [event for event in mission.events if "reason" in event]
    assert {"leg_failed", "leave", "skip", "homeward"} <= {e["event"] for e in with_reasons}
    assert all(Reason(event["code"]) is not Reason.UNKNOWN for event in with_reasons)


@pytest.mark.parametrize("first_lost", ["start", "receiving", "end"])
def test_after_a_journal_fault_events_still_come_and_the_mission_fails_at_home(first_lost):
    mission = Mission(yard(THREE))
    mission.once(lambda event: event["event"] == first_lost, disk_full)
    ending = mission.run()
    assert (ending["outcome"], ending["returned"]) == ("failed", True)
    assert mission.state.end_reason is Reason.JOURNAL_UNWRITABLE
    assert mission.events[-1] is ending


@pytest.mark.parametrize("cancel", CANCELS)
def test_a_cancel_wins_over_a_journal_fault(cancel):
    mission = Mission(yard(THREE))
    mission.once(in_phase("charging"), disk_full)
    mission.once(in_phase("returning", 1), lambda: setattr(mission.requests, "cancel", cancel))
    ending = mission.run()
    assert (ending["outcome"], mission.state.end_reason) == ("cancelled", cancel)
    assert "no space left" in ending["message"]


def test_a_cancel_wins_over_a_fault_of_the_robot():
    mission = Mission(yard(THREE))

    def lost():
        mission.requests.cancel = Reason.EMERGENCY_STOP
        raise RobotError("the drive is gone")

    mission.once(in_phase("driving", 1), lambda: setattr(mission.world.drive, "poll", lost))
    ending = mission.run()
    assert (ending["outcome"], ending["code"]) == ("cancelled", "emergency_stop")
    assert "the drive is gone" in ending["message"]


def test_a_stored_journal_without_codes_gets_them():
    state, _ = restore(Path(__file__).parent / "journal_format_1.jsonl")
    assert state.skip_reasons == {"b": Reason.SENSOR_SILENT}
    assert state.homeward is state.end_reason is Reason.TOUR_DONE


@pytest.mark.parametrize(
    ("kind", "words", "code"),
    [
        ("homeward", "silence", "silence"),
        ("leg_failed", "the drive stopped 0.52 m short", "stopped_short"),
        ("skip", "the car stopped only 0.21 m from the sensor", "too_near_the_sensor"),
        ("skip", "the car came too near to budget", "entered_sensor_clearance"),
        ("skip", "the budget no longer covers it", "not_affordable"),
        ("skip", "the transmitter stays off: the sensor is silent", "transmitter_off"),
        ("skip", "another car is in the way, and there is no room to pass b", "blocked_by_car"),
        ("leave", "at 3.1 mW the energy earns more elsewhere", "share_delivered"),
        ("leave", "it holds 40 %, and further energy earns more elsewhere", "share_delivered"),
        ("skip", "words that no release wrote", "unknown"),
        ("recalled", "the car is home, as the battery is low", "battery"),
        ("cancelled", "on request; 1 of 2 stops was skipped, because ...", "operator"),
        ("cancelled", "the navigator is shutting down", "shutdown"),
        ("cancelled", "the emergency stop is latched", "emergency_stop"),
        ("failed", "the car cannot get home: another car is in the way: b", "blocked_by_car"),
        ("failed", "the car cannot get home: the drive gave up on the leg", "cannot_get_home"),
        ("failed", "no sensor could be charged; 2 cannot be reached safely", "nothing_reachable"),
        ("failed", "no odometry has come for 30 s", "robot_fault"),
    ],
)
def test_the_words_of_earlier_releases_become_codes(tmp_path, kind, words, code):
    script = Script(yard_data(THREE))
    if kind in ("recalled", "cancelled", "failed"):
        script.add(1, "end", outcome=kind, message=words)
    else:
        script.add(1, kind, reason=words)
    assert read_journal(write_journal(tmp_path / "old.jsonl", script.events))[1]["code"] == code


def test_a_code_from_a_later_release_does_not_stop_the_reading(tmp_path):
    script = Script(yard_data(THREE))
    script.add(1, "homeward", reason="rain", code="rain")
    state, _ = restore(write_journal(tmp_path / "new.jsonl", script.events))
    assert state.homeward is Reason.UNKNOWN
