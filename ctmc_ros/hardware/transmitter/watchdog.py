"""The process that owns the relay, and switches it off unless the driver renews its lease.

A GPIO line has one owner, so a watchdog could not take it over from a hung driver. The driver
therefore never opens the relay. Over the socket on this process's standard input, the driver sends
the monotonic time until which the relay may be on, and gets a `Status` back ten times a second.
"""

import contextlib
import json
import math
import select
import signal
import socket
import struct
import sys
import time
from typing import NamedTuple

from ctmc_ros.hardware.transmitter.relay import Relay, RelaySettings, open_relay
from ctmc_ros.model.errors import InputError

DEADLINE = struct.Struct("d")  # the driver's message: the monotonic time at which to switch off
_STATUS_PERIOD = 0.1  # s
_REPEAT_PERIOD = 0.25  # s; repeating a command makes up for a lost byte, and detects unplugging
_SHUTDOWN_TIMEOUT = 5.0  # s; at exit, how long to keep trying to switch off an unreachable relay


class Status(NamedTuple):
    may_be_on: bool
    fault: str  # empty while the relay takes commands


class _RelayOwner:
    """Keeps the relay in the wanted state, opening it again whenever it is lost."""

    def __init__(self, settings: RelaySettings) -> None:
        self.status = Status(False, "")
        self._settings = settings
        self._relay: Relay | None = None
        self._commanded_at = -math.inf

    def switch(self, on: bool) -> None:
        if on == self.status.may_be_on and time.monotonic() < self._commanded_at + _REPEAT_PERIOD:
            return
        self._commanded_at = time.monotonic()
        try:
            self._relay = self._relay or open_relay(self._settings)
            self._relay.switch(on)
            self.status = Status(on, "")
        except InputError as error:
            self.status = Status(self.status.may_be_on or on, str(error))
            self._release()

    def shut_down(self) -> None:
        give_up = time.monotonic() + _SHUTDOWN_TIMEOUT
        self._commanded_at = -math.inf
        self.switch(False)
        while self.status.may_be_on and time.monotonic() < give_up:
            time.sleep(_STATUS_PERIOD)
            self.switch(False)
        self._release()
        if self.status.may_be_on:
            print(f"watchdog: the relay may still be on: {self.status.fault}", file=sys.stderr)

    def _release(self) -> None:
        relay, self._relay = self._relay, None
        if relay is not None:
            relay.close()


def _serve(driver: socket.socket, owner: _RelayOwner) -> None:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, lambda received, _frame: signals.append(received))
    deadline = 0.0
    while not signals:
        remaining = deadline - time.monotonic()
        owner.switch(remaining > 0)
        with contextlib.suppress(BlockingIOError):  # a stopped driver reads nothing
            driver.send(json.dumps(owner.status).encode())
        timeout = remaining if 0 < remaining < _STATUS_PERIOD else _STATUS_PERIOD
        select.select([driver], [], [], timeout)
        with contextlib.suppress(BlockingIOError):
            while message := driver.recv(DEADLINE.size):
                (deadline,) = DEADLINE.unpack(message)
            return  # the driver's end has closed


def main() -> None:
    owner = _RelayOwner(RelaySettings(**json.loads(sys.argv[1])))
    driver = socket.socket(fileno=sys.stdin.fileno())
    driver.setblocking(False)
    try:
        with contextlib.suppress(ConnectionError):
            _serve(driver, owner)
    finally:
        owner.shut_down()


if __name__ == "__main__":
    main()
