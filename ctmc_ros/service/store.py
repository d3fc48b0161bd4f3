"""The service's state and history in SQLite. A save is on the disk whole, or not at all."""

import fcntl
import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ctmc_ros.mission.journal import journal_number
from ctmc_ros.model.errors import InputError
from ctmc_ros.service.migrations import migrated
from ctmc_ros.service.state import Phase, ServiceState

FORMAT = 3
FILE, PAGE, _LOCK = "service.db", "service.html", "service.lock"
ON_BOARD = "on-board"  # the folder for journals kept on a fleet's cars; never a car's namespace
KEPT_RECORDS = 400  # the store keeps this many period records, and as many tour records
KEPT_JOURNALS = 30  # the number of tours whose journals and HTML replays are kept

_LOCK_TRIES = 20  # several, because `is_running` briefly holds the lock too
_TABLES = ("state", "periods", "tours")


@dataclass(frozen=True)
class PeriodRecord:
    number: int
    start: float  # s since 1970
    allotted_at: float
    utility: float  # of the allocation
    opening: dict[str, float]  # J by sensor at the start
    charged: dict[str, float]  # J by sensor when the allocation was made


@dataclass(frozen=True)
class TourRecord:
    number: int
    period: int
    start: float
    journal: str  # the journal's path within the store's folder
    message: str  # how the mission ended
    planned: int  # the number of stops planned
    given: dict[str, float]  # J by sensor
    skipped: dict[str, str]  # the reason, by sensor id
    energy: float  # J from the car
    seconds: float
    car: str = ""  # the car's id in a fleet, and empty for a single car
    dispatched: bool = False  # the dispatcher started the tour; False in earlier store formats


Record = PeriodRecord | TourRecord


@dataclass(frozen=True)
class Snapshot:
    state: ServiceState
    periods: list[PeriodRecord]
    tours: list[TourRecord]


class Store:
    """The store in a folder, locked so that one dispatcher uses it. Other programs call `read`."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self._lock = folder, (folder / _LOCK).open("ab")
        self._unsaved: list[Record] = []
        try:
            self._take_lock()
            with _connected(folder) as database:
                if not _format(folder, database):
                    columns = "(number INTEGER PRIMARY KEY, data TEXT NOT NULL)"
                    tables = "".join(f"CREATE TABLE {name} {columns};" for name in _TABLES)
                    database.executescript(f"BEGIN; {tables} PRAGMA user_version={FORMAT}; COMMIT;")
            self.state = read(folder).state
        except (InputError, OSError):
            self.close()
            raise

    def add(self, record: Record) -> None:
        """Keeps a record for the next save, which writes it together with the matching state."""
        self._unsaved = [*self._unsaved[-2 * KEPT_RECORDS :], record]

    def save(self) -> None:
        """Raises InputError on failure, and keeps the unsaved records for a later save."""
        rows: list[tuple[str, int, object]] = [("state", 0, self.state)]
        for record in self._unsaved:
            table = "tours" if isinstance(record, TourRecord) else "periods"
            rows.append((table, record.number, record))
        with _connected(self.folder) as database:
            for table, number, data in rows:
                text = json.dumps(data, separators=(",", ":"), default=vars)
                database.execute(f"REPLACE INTO {table} VALUES (?, ?)", (number, text))
                if self.state.first_plan is None:  # a single mission's summary needs every tour
                    oldest = number - KEPT_RECORDS
                    database.execute(f"DELETE FROM {table} WHERE number <= ?", (oldest,))
            database.execute(f"PRAGMA user_version={FORMAT}")
            database.commit()
            if any(table == "tours" for table, _, _ in rows):
                self._remove_old_journals(database)
        self._unsaved = []

    def close(self) -> None:
        self._lock.close()

    def _take_lock(self) -> None:
        for _ in range(_LOCK_TRIES):
            try:
                return fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.05)
        raise InputError(f"{self.folder}: another dispatcher is using this folder")

    def _remove_old_journals(self, database: sqlite3.Connection) -> None:
        """Keeps the journals of missions that a person started, and each car's last booked journal.

        Copying a car's journals to this folder continues from the last booked journal.
        """
        newest = {car.folder: car.journal for car in self.state.cars.values()}
        query = "SELECT data FROM tours WHERE number <= ?"
        for (text,) in database.execute(query, (self.state.tours - KEPT_JOURNALS,)).fetchall():
            record = TourRecord(**json.loads(text))
            path = self.folder / record.journal
            is_newest = journal_number(path) == newest.get(record.journal.rpartition("/")[0])
            if (record.planned or record.dispatched) and not is_newest:
                path.unlink(missing_ok=True)
                path.with_suffix(".html").unlink(missing_ok=True)


def read(folder: Path) -> Snapshot:
    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: no service has run here, as there is no {FILE}")
    with _connected(folder) as database:
        if not _format(folder, database):
            return Snapshot(ServiceState(), [], [])
        database.execute("BEGIN")
        version = _format(folder, database)
        texts = [
            database.execute(f"SELECT data FROM {table} ORDER BY number").fetchall()
            for table in _TABLES
        ]
    try:
        states, periods, tours = ([json.loads(text) for (text,) in rows] for rows in texts)
        states = [migrated(state, version) for state in states]
        return Snapshot(
            ServiceState.from_data(states[0]) if states else ServiceState(),
            [PeriodRecord(**each) for each in periods],
            [TourRecord(**each) for each in tours],
        )
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / FILE}: a record is damaged: {error}") from None


def new_folder(parent: Path, kind: str) -> Path:
    """Makes the next folder named `kind`-N, so that a run starts with an empty store."""
    parent.mkdir(parents=True, exist_ok=True)
    folder = parent / f"{kind}-{max(_numbers(parent, kind), default=0) + 1}"
    folder.mkdir()
    return folder


def mission_folder(parent: Path) -> Path:
    """Gives the folder of a fleet's last mission if it is unfinished, or else a new folder."""
    last = parent / f"mission-{max(_numbers(parent, 'mission'), default=0)}"
    if last.is_dir():
        state = read(last).state if (last / FILE).is_file() else ServiceState()
        if state.allocation is None or state.phase is not Phase.DOCKED:
            return last
    return new_folder(parent, "mission")


def _numbers(parent: Path, kind: str) -> list[int]:
    ends = (path.name.removeprefix(f"{kind}-") for path in parent.glob(f"{kind}-*"))
    return [int(end) for end in ends if end.isdecimal()]


def is_running(folder: Path) -> bool:
    try:
        with (folder / _LOCK).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    return False


@contextmanager
def _connected(folder: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(folder / FILE, timeout=30)) as database:
            # Unlike FULL, this also waits until the removal of the rollback journal is on the disk.
            database.execute("PRAGMA synchronous=EXTRA")
            yield database
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{folder / FILE}: {error}") from None


def _format(folder: Path, database: sqlite3.Connection) -> int:
    """Gives the format of the store, or 0 for an empty file."""
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise InputError(
            f"{folder / FILE}: format {version} is newer than this release reads ({FORMAT}); "
            "upgrade ctmc_ros"
        )
    if not version and database.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{folder / FILE}: is some other program's database")
    return version
