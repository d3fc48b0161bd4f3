import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from ctmc_ros.model.errors import InputError
from ctmc_ros.service import store

WRITER = """
import sys
from pathlib import Path
from ctmc_ros.service.store import PeriodRecord, Store
kept = Store(Path(sys.argv[1]))
while True:
    kept.state.period += 1
    kept.add(PeriodRecord(kept.state.period, 0, 0, 0, {}, {str(n): n for n in range(3000)}))
    kept.save()
    print(kept.state.period, flush=True)
"""


def test_a_killed_writer_leaves_a_state_and_records_that_agree(tmp_path):
    for saves in (2, 5):
        command = [sys.executable, "-c", WRITER, tmp_path]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
            confirmed = [int(writer.stdout.readline()) for _ in range(saves)][-1]
            assert store.is_running(tmp_path)
            os.kill(writer.pid, signal.SIGKILL)
        snapshot = store.read(tmp_path)
        assert snapshot.state.period == snapshot.periods[-1].number >= confirmed
        assert not store.is_running(tmp_path)


def test_a_folder_takes_one_dispatcher(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_LOCK_TRIES", 1)
    with closing(store.Store(tmp_path)), pytest.raises(InputError, match="another dispatcher"):
        store.Store(tmp_path)


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ("PRAGMA user_version=4", "format 4 is newer"),
        ("CREATE TABLE other (x)", "other program's"),
        (None, "not a database"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_and_left_alone(tmp_path, script, complaint):
    path = tmp_path / store.FILE
    if script:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(script)
    else:
        path.write_text("notes " * 100)
    content = path.read_bytes()
    with pytest.raises(InputError, match=complaint):
        store.Store(tmp_path)
    assert path.read_bytes() == content and not store.is_running(tmp_path)


def test_a_store_of_format_1_opens_whole(tmp_path):
    """Add a file for a new format, and never change this one."""
    with closing(sqlite3.connect(tmp_path / store.FILE)) as database:
        database.executescript(Path(__file__).with_name("store_format_1.sql").read_text())
    snapshot = store.read(tmp_path)
    assert (snapshot.state.period, snapshot.state.phase) == (3, "touring")
    (car,) = snapshot.state.cars.values()
    assert car.tour.levels and car.journal == 2 and snapshot.state.sensors["a"].given > 0.4
    assert [period.number for period in snapshot.periods] == [1, 2]
    assert sorted(snapshot.tours[0].given) == ["a", "b"]
    with closing(store.Store(tmp_path)) as kept:
        kept.save()
    assert store.read(tmp_path) == snapshot


def test_a_store_of_format_3_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / store.FILE)) as database:
        database.executescript(Path(__file__).with_name("store_format_3.sql").read_text())
    snapshot = store.read(tmp_path)
    a, b = snapshot.state.cars.values()
    assert (a.stop_reason, bool(a.cancel_id), b.extra_tours) == ("operator", True, 1)
    assert a.tour.levels and all(tour.dispatched for tour in snapshot.tours)


def test_the_stops_and_extra_tours_of_format_2_are_kept(tmp_path):
    script = Path(__file__).with_name("store_format_2.sql").read_text()
    blocked = "the car cannot get home: another car is in the way: b"
    script = script.replace('"hold":"","activity"', f'"hold":"{blocked}","activity"', 1)
    script = script.replace('"hold":"","next_tour"', '"hold":"pressed","next_tour"')
    with closing(sqlite3.connect(tmp_path / store.FILE)) as database:
        database.executescript(script.replace('"tours_made":1', '"tours_made":-1', 1))
    state = store.read(tmp_path).state
    a, b = state.cars.values()
    assert (state.stop, a.stop, a.stop_reason, b.stop) == ("pressed", blocked, "blocked_by_car", "")
    assert (a.tours_made, a.extra_tours, b.tours_made, b.extra_tours) == (0, 1, 1, 0)


def test_a_store_of_format_2_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / store.FILE)) as database:
        database.executescript(Path(__file__).with_name("store_format_2.sql").read_text())
    snapshot = store.read(tmp_path)
    assert (snapshot.state.period, sorted(snapshot.state.promised())) == (2, ["p", "q"])
    assert [car.folder for car in snapshot.state.cars.values()] == ["a", "b"]
    assert sorted((t.car, *t.given) for t in snapshot.tours) == [("a", "p"), ("b", "q")]
