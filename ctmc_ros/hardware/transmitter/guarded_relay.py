"""The driver's side of the watchdog. Each of the two processes covers the other's failure."""

import contextlib
import json
import select
import socket
import subprocess
import sys
import time
from dataclasses import asdict

from ctmc_ros.hardware.transmitter.relay import RelaySettings
from ctmc_ros.hardware.transmitter.watchdog import DEADLINE, Status
from ctmc_ros.model.errors import InputError

HOLD = 0.5  # s; the longest that the relay stays on without a word from the driver
_SILENCE = 0.4  # s after which a watchdog counts as hung
_START_TIME = 30.0  # s that a watchdog may take to answer while the relay is off
_RESTART_PAUSE = 1.0  # s between watchdogs that die before their first answer
_STARTING = "the watchdog is starting"


class GuardedRelay:
    """A relay that goes off by itself. Call `hold` several times a second, on or off."""

    _status: Status
    _deadline: float  # the last one sent

    def __init__(self, settings: RelaySettings, open_timeout: float) -> None:
        self._settings = settings
        self.restarts = 0
        self._start()
        try:
            self._wait_until_open(open_timeout)
        except BaseException:
            self.close()
            raise

    @property
    def watchdog_pid(self) -> int:
        return self._process.pid

    def hold(self, until: float) -> None:
        """Keep the relay on up to this time on the monotonic clock, but for `HOLD` at most."""
        now = time.monotonic()
        deadline = min(until, now + HOLD) if until > now else 0.0
        if deadline != self._deadline:
            # If this fails the watchdog is dead or hung, which `fault` deals with.
            with contextlib.suppress(BlockingIOError, ConnectionError):
                self._socket.send(DEADLINE.pack(deadline))
                self._deadline = deadline
            if deadline:
                self._status = self._status._replace(may_be_on=True)

    def fault(self) -> str:
        """Why the relay cannot be trusted now, or nothing. Replaces a dead or hung watchdog."""
        alive = self._listen()
        silence = time.monotonic() - self._heard
        if alive:
            failed = silence > (_SILENCE if self._status.may_be_on else _START_TIME)
        else:
            failed = self._status.fault != _STARTING or silence > _RESTART_PAUSE
        if failed:
            # Its death frees the port or pin, and the first act of the next is to switch off.
            self._replace()
        elif silence > _SILENCE and not self._status.fault:
            return "the watchdog does not answer"
        return self._status.fault

    def close(self) -> None:
        """Returns once the relay is off, or cannot be reached."""
        self.hold(0.0)
        if not self._dismiss(_SILENCE) and self._status.may_be_on:
            self._replace()
        # One that has yet to switch off is left to do so; it then ends by itself.
        idle = not self._status.may_be_on and self._status.fault != _STARTING
        if not self._dismiss(3.0) and idle:
            self._process.kill()
            self._process.wait()
        self._socket.close()

    def _dismiss(self, patience: float) -> bool:
        """Whether the watchdog, told to go, switched off and ended in time."""
        self._socket.shutdown(socket.SHUT_WR)
        try:
            return self._process.wait(patience) == 0
        except subprocess.TimeoutExpired:
            return False

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.setblocking(False)
        settings = json.dumps(asdict(self._settings))
        with theirs:
            # A session of its own keeps it clear of signals to the driver's process group.
            self._process = subprocess.Popen(
                [sys.executable, "-m", "ctmc_ros.hardware.transmitter.watchdog", settings],
                stdin=theirs.fileno(),
                start_new_session=True,
            )
        self._status, self._heard, self._deadline = Status(False, _STARTING), time.monotonic(), 0.0

    def _replace(self) -> None:
        self._process.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0)
        self._socket.close()
        self.restarts += 1
        self._start()

    def _listen(self) -> bool:
        """Take in the watchdog's reports, and say whether it still runs."""
        try:
            while message := self._socket.recv(4096):
                may_be_on, fault = json.loads(message)
                # The report may be older than our last request.
                self._status = Status(may_be_on or self._deadline > 0, fault)
                self._heard = time.monotonic()
        except BlockingIOError:
            return True
        except ConnectionError:
            pass
        return False

    def _wait_until_open(self, timeout: float) -> None:
        started = time.monotonic()
        while fault := self._status.fault:
            if time.monotonic() - started > (_START_TIME if fault == _STARTING else timeout):
                raise InputError(fault)
            select.select([self._socket], [], [], 0.1)
            if not self._listen():
                raise InputError("the relay's watchdog ended as soon as it was started")
