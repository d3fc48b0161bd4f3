import errno
import io
import json
from pathlib import Path

import pytest
from support.missions import Mission, in_phase
from support.scenarios import THREE, yard

from ctmc_ros.mission.journal import Journal, newest_journal, read_journal
from ctmc_ros.mission.resuming import resumable_mission
from ctmc_ros.mission.state import restore
from ctmc_ros.model.errors import InputError


class PowerCutError(BaseException):
    pass


def cut_power():
    raise PowerCutError


def crash(mission, journal, condition):
    mission.hooks[:] = [journal.append]
    mission.once(condition, cut_power)
    with pytest.raises(PowerCutError):
        executive = mission.executive()
        executive.resume() if mission.events else executive.start()
    journal.close()
    with journal.path.open("ab") as file:
        file.write(b'{"event":"progress","t":1\x00\x00')


@pytest.mark.parametrize(
    ("phase", "after"), [("planning", 0), ("driving", 3), ("charging", 5), ("returning", 3)]
)
def test_a_mission_resumes_after_a_power_cut_with_a_torn_line(tmp_path, phase, after):
    undisturbed, mission = Mission(yard(THREE)), Mission(yard(THREE))
    undisturbed.run()
    crash(mission, Journal.create(tmp_path), in_phase(phase, after))
    before = newest_journal(tmp_path).read_bytes()

    path, mission.state = resumable_mission(tmp_path, mission.scenario)
    assert mission.state.spent == pytest.approx(mission.world.car.energy_drawn, abs=1)
    mission.hooks[:] = [Journal.reopen(path).append]
    assert mission.executive().resume()["outcome"] == "completed"

    mission.assert_home_within_budget()
    assert all(mission.filled(key) > 0.95 for key in THREE)
    assert mission.world.on_time() == pytest.approx(undisturbed.world.on_time(), abs=2)
    assert 0 <= mission.state.spent - mission.world.car.energy_drawn + 1 < 15
    assert path.read_bytes().startswith(before)
    assert restore(path)[0] == mission.state
    assert resumable_mission(tmp_path, mission.scenario) is None


def test_driving_that_went_on_after_a_crash_is_counted(tmp_path):
    mission = Mission(yard({"a": (9, 0)}))
    crash(mission, Journal.create(tmp_path), in_phase("driving", 1))
    for _ in range(200):
        mission.world.car.step(0.3, 0.0, transmitting=False)
    mission.state, mission.hooks[:] = resumable_mission(tmp_path, mission.scenario)[1], []
    mission.executive().resume()
    assert mission.state.spent >= mission.world.car.energy_drawn


def test_a_full_disk_brings_the_car_home():
    mission, full = Mission(yard(THREE)), Path("/dev/full")
    journal = Journal(full, full.open("ab"))
    mission.once(in_phase("charging"), lambda: mission.hooks.append(journal.append))
    ending = mission.run()
    journal.close()
    assert (ending["outcome"], ending["returned"]) == ("failed", True)
    assert "No space left" in ending["message"]
    assert len(mission.state.charged) == 1


def test_a_journal_still_opens_if_the_disk_has_room_again_after_a_torn_line(tmp_path):
    class FullAtThePlan(io.FileIO):
        def write(self, line):
            if b'"event":"plan"' in line:
                super().write(line[:40])
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(line)

    mission, path = Mission(yard(THREE)), tmp_path / "torn.jsonl"
    journal = Journal(path, FullAtThePlan(path, "w"))
    mission.hooks.append(journal.append)
    assert mission.run()["outcome"] == "failed"
    journal.close()
    assert restore(path)[0].first_plan is None


def test_a_journal_cut_at_any_byte_opens(tmp_path):
    whole = (Path(__file__).parent / "journal_format_1.jsonl").read_bytes()
    path, spent = tmp_path / "cut.jsonl", 0.0
    for length in range(whole.index(b"\n"), len(whole), 37):
        path.write_bytes(whole[:length])
        state = restore(path)[0]
        assert state.spent >= spent - 0.2
        spent = state.spent
    assert spent > 0


def test_a_stored_format_1_journal_opens_whole():
    state, events = restore(Path(__file__).parent / "journal_format_1.jsonl")
    assert state.finished
    assert (state.charged, state.skipped) == (["a"], {"b": "the sensor is silent"})
    assert state.holds("a") == pytest.approx(0.1)
    assert state.spent == pytest.approx(sum(events[-1]["energy"].values()))


def test_another_scenarios_mission_is_not_resumed(tmp_path):
    crash(Mission(yard(THREE)), Journal.create(tmp_path), in_phase("driving"))
    assert resumable_mission(tmp_path, yard(THREE)) is not None
    assert resumable_mission(tmp_path, yard(THREE, budget=999)) is None


def test_journals_are_numbered_and_have_one_writer(tmp_path):
    (tmp_path / "0041-29990101T000000Z.jsonl").touch()
    journal = Journal.create(tmp_path)
    assert journal.path.name.startswith("0042-")
    assert newest_journal(tmp_path) == journal.path
    with pytest.raises(InputError, match="another navigator"):
        Journal.reopen(journal.path)
    journal.close()


START = json.dumps({"event": "start", "format": 1})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("hello\n", "not a mission journal"),
        ('{"event": "start", "format": 2}\n', "format 2 is newer"),
        (f'{START}\n{{"eve\n{{"event": "progress"}}\n', "line 2: damaged"),
    ],
)
def test_a_bad_journal_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "bad.jsonl").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_journal(tmp_path / "bad.jsonl")
