"""The mission's append-only record: one JSON object a line. docs/missions.md has the format."""

import contextlib
import fcntl
import itertools
import json
import os
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, BinaryIO

from ctmc_ros.mission.legacy_codes import code_from_words
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.errors import InputError

FORMAT = 1  # the version of the file format, which each journal's first event states
SUFFIX = ".jsonl"

Event = dict[str, Any]


class Journal:
    """An open journal, locked against other writers. `append` waits until the event is on disk."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._file = path, file
        self._fault: OSError | None = None
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise InputError(f"{path} is being written by another navigator") from None

    @classmethod
    def create(cls, folder: Path) -> "Journal":
        """A new file, named so that later missions sort last even if the clock was set back."""
        folder.mkdir(parents=True, exist_ok=True)
        newest = newest_journal(folder)
        stamp = datetime.now(timezone.utc).strftime("%Y%m%dT%H%M%SZ")
        for number in itertools.count(journal_number(newest) + 1 if newest else 1):
            path = folder / f"{number:04d}-{stamp}{SUFFIX}"
            try:
                journal = cls(path, path.open("xb"))
            except FileExistsError:
                continue
            break
        # Sync the folder too, or a power cut can lose the new file's directory entry.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        return journal

    @classmethod
    def reopen(cls, path: Path) -> "Journal":
        journal = cls(path, path.open("ab"))
        if not path.read_bytes().endswith(b"\n"):
            journal._file.write(b"\n")  # end the line that a crash cut short
        return journal

    def append(self, event: Event) -> None:
        """Write an event. After one failure all writes fail, as a gap makes a journal invalid."""
        if self._fault is not None:
            raise self._fault
        line = json.dumps(event, separators=(",", ":"), allow_nan=False)
        try:
            self._file.write(f"{line}\n".encode())
            self._file.flush()
            self.sync()
        except OSError as error:
            self._fault = error
            raise

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        # Closing can only fail to flush a line whose failure `append` has already reported.
        with contextlib.suppress(OSError):
            self._file.close()


def default_journal_dir() -> str:
    return f"{os.environ.get('ROS_HOME', '~/.ros')}/ctmc_ros"


def newest_journal(folder: Path) -> Path | None:
    return max(folder.glob(f"[0-9][0-9][0-9][0-9]*-*{SUFFIX}"), key=journal_number, default=None)


def read_journal(path: Path) -> list[Event]:
    """Every event. A line that a crash cut short is allowed only at the end or before a resume."""
    events: list[Event] = []
    torn: int | None = None
    for number, line in enumerate(path.read_bytes().splitlines(), start=1):
        event = _parse(line)
        if not events:
            _check_start(path, event)
        if event is None:
            torn = torn or number
            continue
        if torn and event["event"] != "resume":
            raise InputError(f"{path}, line {torn}: damaged, and not by a crash while writing it")
        torn = None
        events.append(_with_code(event))
    if not events:
        raise InputError(f"{path} is empty")
    return events


def journal_number(path: Path) -> int:
    digits = path.name.partition("-")[0]
    return int(digits) if digits.isdecimal() else 0


def _parse(line: bytes) -> Event | None:
    try:
        event = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return event if isinstance(event, dict) and "event" in event else None


def _with_code(event: Event) -> Event:
    """Give an event a reason code from its words, if its own code is missing or unknown."""
    gives_a_reason = "reason" in event or event["event"] == "end"
    if gives_a_reason and event.get("code") not in list(Reason):
        event["code"] = code_from_words(event).value
    return event


def _check_start(path: Path, event: Event | None) -> None:
    if event is None or event["event"] != "start" or not isinstance(event.get("format"), int):
        raise InputError(f"{path} is not a mission journal: its first line is no start event")
    if event["format"] > FORMAT:
        raise InputError(
            f"{path}: format {event['format']} is newer than this release reads ({FORMAT}); "
            "upgrade ctmc_ros"
        )
