"""The transmitter driver's handle on the watchdog process, which owns the relay.

If either process fails, the other process switches the relay off.
"""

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

MAX_UNRENEWED_TIME = 0.5  # s; the longest that the relay stays on after the driver's last request
_WATCHDOG_TIMEOUT = 0.4  # s without a status, after which the watchdog counts as hung
_STARTUP_TIMEOUT = 30.0  # s; replaces `_WATCHDOG_TIMEOUT` while the relay is off
_RESTART_PAUSE = 1.0  # s between restarts of a watchdog that dies before its first status


class GuardedRelay:
    """A relay that switches off by itself. Call `keep_on_until` several times a second."""

    _status: Status
    _has_answered: bool  # the current watchdog has sent a status
    _deadline: float  # the monotonic switch-off time last sent to the watchdog; 0 means off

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

    def keep_on_until(self, until: float) -> None:
        """Keep the relay on up to the monotonic time `until`, for `MAX_UNRENEWED_TIME` at most."""
        now = time.monotonic()
        deadline = min(until, now + MAX_UNRENEWED_TIME) if until > now else 0.0
        if deadline != self._deadline:
            # If the send fails, the watchdog is dead or hung, and `fault` will restart it.
            with contextlib.suppress(BlockingIOError, ConnectionError):
                self._socket.send(DEADLINE.pack(deadline))
                self._deadline = deadline
            if deadline:
                self._status = self._status._replace(may_be_on=True)

    def fault(self) -> str:
        """Return why the relay cannot be trusted, or "". Restarts a dead or hung watchdog."""
        alive = self._read_status()
        silence = time.monotonic() - self._status_time
        if alive:
            timeout = _WATCHDOG_TIMEOUT if self._status.may_be_on else _STARTUP_TIMEOUT
            failed = silence > timeout
        else:
            failed = self._has_answered or silence > _RESTART_PAUSE
        if failed:
            # Killing the watchdog frees the port or pin, and a new watchdog first switches RF off.
            self._restart()
        elif silence > _WATCHDOG_TIMEOUT and not self._status.fault:
            return "the watchdog does not answer"
        return self._status.fault

    def close(self) -> None:
        """Switch off, and return once the relay is off or has proved unreachable."""
        self.keep_on_until(0.0)
        if not self._ask_to_exit(_WATCHDOG_TIMEOUT) and self._status.may_be_on:
            self._restart()
        # A watchdog that still has to switch off is not killed. It exits once it has done so.
        idle = not self._status.may_be_on and self._has_answered
        if not self._ask_to_exit(3.0) and idle:
            self._process.kill()
            self._process.wait()
        self._socket.close()

    def _ask_to_exit(self, timeout: float) -> bool:
        """Tell the watchdog to exit, and return whether it did so cleanly and in time."""
        self._socket.shutdown(socket.SHUT_WR)
        try:
            return self._process.wait(timeout) == 0
        except subprocess.TimeoutExpired:
            return False

    def _start(self) -> None:
        self._socket, watchdog_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.setblocking(False)
        settings = json.dumps(asdict(self._settings))
        with watchdog_end:
            # A new session shields the watchdog from signals sent to the driver's process group.
            self._process = subprocess.Popen(
                [sys.executable, "-m", "ctmc_ros.hardware.transmitter.watchdog", settings],
                stdin=watchdog_end.fileno(),
                start_new_session=True,
            )
        self._status, self._has_answered = Status(False, "the watchdog is starting"), False
        self._status_time, self._deadline = time.monotonic(), 0.0

    def _restart(self) -> None:
        self._process.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0)
        self._socket.close()
        self.restarts += 1
        self._start()

    def _read_status(self) -> bool:
        """Read the watchdog's pending status messages, and return whether the watchdog runs."""
        try:
            while message := self._socket.recv(4096):
                may_be_on, fault = json.loads(message)
                # The status may be older than our last request.
                self._status = Status(may_be_on or self._deadline > 0, fault)
                self._status_time, self._has_answered = time.monotonic(), True
        except BlockingIOError:
            return True
        except ConnectionError:
            pass
        return False

    def _wait_until_open(self, timeout: float) -> None:
        started = time.monotonic()
        while fault := self._status.fault:
            limit = timeout if self._has_answered else _STARTUP_TIMEOUT
            if time.monotonic() - started > limit:
                raise InputError(fault)
            select.select([self._socket], [], [], 0.1)
            if not self._read_status():
                raise InputError("the relay's watchdog ended as soon as it was started")
