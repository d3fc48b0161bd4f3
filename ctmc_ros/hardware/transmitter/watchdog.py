"""The process that owns the relay, and switches it off unless the driver keeps asking.

A GPIO line has one owner, so a watchdog could not take it from a driver that hangs. Hence the
driver never opens the relay. It sends, on the socket that is our standard input, the time on the
monotonic clock until which the relay may be on. We answer with our `Status`, ten times a second.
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

DEADLINE = struct.Struct("d")
_BEAT = 0.1  # s
_REPEAT = 0.25  # s; repeating a command mends a lost byte, and shows an unplugged relay
_LAST_TRIES = 5.0  # s spent at exit on reaching a lost relay that may be on


class Status(NamedTuple):
    may_be_on: bool
    fault: str  # empty while the relay takes commands


class _Keeper:
    """Keeps the relay in the wanted state, opening it again whenever it is lost."""

    def __init__(self, settings: RelaySettings) -> None:
        self.status = Status(False, "")
        self._settings = settings
        self._relay: Relay | None = None
        self._commanded = -math.inf

    def keep(self, on: bool) -> None:
        if on == self.status.may_be_on and time.monotonic() < self._commanded + _REPEAT:
            return
        self._commanded = time.monotonic()
        try:
            self._relay = self._relay or open_relay(self._settings)
            self._relay.switch(on)
            self.status = Status(on, "")
        except InputError as error:
            self.status = Status(self.status.may_be_on or on, str(error))
            self._release()

    def shut_down(self) -> None:
        give_up = time.monotonic() + _LAST_TRIES
        self._commanded = -math.inf
        self.keep(False)
        while self.status.may_be_on and time.monotonic() < give_up:
            time.sleep(_BEAT)
            self.keep(False)
        self._release()
        if self.status.may_be_on:
            print(f"watchdog: the relay may still be on: {self.status.fault}", file=sys.stderr)

    def _release(self) -> None:
        relay, self._relay = self._relay, None
        if relay is not None:
            relay.close()


def _serve(driver: socket.socket, keeper: _Keeper) -> None:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, lambda received, _frame: signals.append(received))
    deadline = 0.0
    while not signals:
        left = deadline - time.monotonic()
        keeper.keep(left > 0)
        with contextlib.suppress(BlockingIOError):  # a stopped driver reads nothing
            driver.send(json.dumps(keeper.status).encode())
        select.select([driver], [], [], left if 0 < left < _BEAT else _BEAT)
        with contextlib.suppress(BlockingIOError):
            while message := driver.recv(DEADLINE.size):
                (deadline,) = DEADLINE.unpack(message)
            return  # the driver's end has closed


def main() -> None:
    keeper = _Keeper(RelaySettings(**json.loads(sys.argv[1])))
    driver = socket.socket(fileno=sys.stdin.fileno())
    driver.setblocking(False)
    try:
        with contextlib.suppress(ConnectionError):
            _serve(driver, keeper)
    finally:
        keeper.shut_down()


if __name__ == "__main__":
    main()
