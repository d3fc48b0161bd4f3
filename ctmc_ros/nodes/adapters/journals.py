"""Copies the journals from a car's own computer to the dispatcher's computer, byte for byte."""

import contextlib
import math
import os
import re
import time
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from ctmc_ros.mission.journal import SUFFIX, journal_number, newest_journal
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.service.store import KEPT_JOURNALS
from ctmc_ros.srv import FetchJournal

_NAME = re.compile(rf"\d{{4,9}}-[\w-]*{re.escape(SUFFIX)}", re.ASCII)
# The rough size in bytes of a reply, and how many bytes at the end of a copy are checksummed.
_CHUNK, _CHECKED = 32_000, 1024
_PERIOD = 1.0  # s of wall time between fetches
_ANSWER = 2.0  # s of wall time, after which a request or its answer counts as lost


class JournalServer:
    """Serves a navigator's journals. It keeps only the last `KEPT_JOURNALS` fetched journals."""

    def __init__(self, node: BaseNode, folder: Path) -> None:
        self._folder = folder
        node.create_service(FetchJournal, "fetch_journal", self._serve)

    def _serve(self, request: Any, reply: Any) -> Any:
        fetched = journal_number(Path(request.name)) if _NAME.fullmatch(request.name) else 0
        try:
            # List before reading: only the newest journal grows, so all others are then complete.
            paths = [path for path in self._folder.glob("*") if _NAME.fullmatch(path.name)]
            paths.sort(key=journal_number)
            with contextlib.suppress(OSError):
                self._tidy(paths, fetched)
            for path in paths:
                if (path.name == request.name or journal_number(path) > fetched) and not reply.data:
                    reply.name = path.name
                    reply.offset, reply.data = _next_lines(path, request)
        except OSError as error:
            reply.fault = str(error)
        return reply

    def _tidy(self, paths: list[Path], fetched: int) -> None:
        if fetched > max(map(journal_number, paths), default=0):
            # The car has lost its journals, as after a change of disk. An empty file makes the car
            # number new journals above the dispatcher's copies, so that they are fetched.
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / f"{fetched:04d}-lost{SUFFIX}").touch()
            return
        for path in [path for path in paths if journal_number(path) <= fetched][:-KEPT_JOURNALS]:
            path.unlink()


class JournalCopy:
    """The dispatcher's copy of a car's journals. It resumes from its files after a crash."""

    def __init__(self, node: BaseNode, folder: Path, prefix: str) -> None:
        self._node, self._folder = node, folder
        self._client = node.create_client(FetchJournal, f"{prefix}fetch_journal")
        self._pending: Any = None
        self._asked_at = self._wanted_at = -math.inf
        self.fault = ""  # why the last try to copy failed
        node.create_wall_timer(_PERIOD, self.refresh)

    def refresh(self) -> None:
        """Start to fetch the missing data. Call this method on the thread that spins the node."""
        self._wanted_at = time.monotonic()
        if self._pending is not None and self._wanted_at - self._asked_at > _ANSWER:
            self._client.remove_pending_request(self._pending)
            self._pending = None
        if self._pending is None:
            self._ask()

    def _ask(self) -> None:
        if not self._client.service_is_ready():
            return
        self._asked_at, request = time.monotonic(), FetchJournal.Request()
        try:
            if newest := newest_journal(self._folder):
                request.name, request.offset = newest.name, newest.stat().st_size
                with newest.open("rb") as file:
                    request.checksum = _checksum(file, request.offset)
        except OSError as error:
            self._note_fault(f"the copy of its journals cannot be read: {error}")
            return
        self._pending = self._client.call_async(request)
        self._pending.add_done_callback(self._on_reply)

    def _on_reply(self, answer: Any) -> None:
        if answer is not self._pending:
            return
        self._pending, reply = None, answer.result()
        fault = reply.fault and f"it cannot read its journals: {reply.fault}"
        if reply.data and not fault:
            fault = self._write(reply)
        self._note_fault(fault)
        if not fault and (reply.data or self._wanted_at > self._asked_at):
            self._ask()

    def _note_fault(self, fault: str) -> None:
        if fault and fault != self.fault:
            self._node.get_logger().warning(f"{self._folder.name}: {fault}")
        self.fault = fault

    def _write(self, reply: Any) -> str:
        """Write the reply's data into the copy, and return what went wrong, or "".

        The file is not synced, as that would delay the traffic control. Data that is lost in a
        power cut is fetched again.
        """
        if not _NAME.fullmatch(reply.name):
            return f"it calls a journal {reply.name!r}"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with (self._folder / reply.name).open("ab") as file:
                file.truncate(min(reply.offset, file.tell()))
                if os.fstat(file.fileno()).st_size == reply.offset:
                    file.write(reply.data)
        except OSError as error:
            return f"the copy of its journals cannot be written: {error}"
        return ""


def _next_lines(path: Path, request: Any) -> tuple[int, bytes]:
    """Return an offset and whole lines from there. The offset is 0 if the client's copy differs."""
    with path.open("rb") as file:
        # After a power cut, either computer's file may lack its end or have garbage there.
        known = path.name == request.name and request.offset <= path.stat().st_size
        same = known and _checksum(file, request.offset) == request.checksum
        offset = file.seek(request.offset if same else 0)
        data = file.read(_CHUNK) + file.readline()
    return offset, data[: data.rfind(b"\n") + 1]


def _checksum(file: BinaryIO, end: int) -> int:
    start = file.seek(max(end - _CHECKED, 0))
    return zlib.crc32(file.read(end - start))
