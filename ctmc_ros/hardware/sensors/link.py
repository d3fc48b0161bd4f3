"""A serial link to an access point or a gateway, which outlives unplugging."""

import contextlib
import math
import os
import select
import time
from collections.abc import Iterable

import serial

from ctmc_ros.hardware.sensors.decoder import Decoder, Message
from ctmc_ros.hardware.sensors.gateway import Hello, Report
from ctmc_ros.hardware.serial_port import PORT_ERRORS, open_port
from ctmc_ros.model.errors import InputError

_RETRY = 0.2  # s between tries to open
_PAUSE = 0.5  # s; a packet takes 0.08 s, so after this its rest is not coming


class SerialLink:
    def __init__(self, path: str, baud: int) -> None:
        self.path = path
        self.fault = "not opened yet"  # empty while connected
        self.bytes_read = 0
        self.two_way = False  # a gateway has spoken since the port was opened
        self._baud = baud
        self._port: serial.Serial | None = None
        self._decoder = Decoder()
        self._tried = self._heard = -math.inf
        self._sending = b""
        self._waiting: dict[str, bytes] = {}

    def open(self) -> None:
        """For callers to whom a missing port is an error; `poll` just keeps trying."""
        self._port, self.fault = open_port(self.path, self._baud), ""

    def fileno(self) -> int | None:
        return None if self._port is None else int(self._port.fileno())

    def poll(self) -> list[Message]:
        """Read and write what can be without waiting; open the port if it is closed."""
        now = time.monotonic()
        if self._port is None and now - self._tried >= _RETRY:
            self._try_to_open(now)
        if self._port is None:
            return []
        try:
            data = self._port.read(65536)
            self._write(self._port)
        except PORT_ERRORS:
            # Close at once, or the device comes back under another name.
            self.close()
            self.fault = f"{self.path} was unplugged"
            return []
        if data:
            self._heard = now
            self.bytes_read += len(data)
        elif now - self._heard > _PAUSE:
            self._decoder, self._heard = Decoder(), math.inf
        messages = self._decoder.feed(data)
        self.two_way |= any(isinstance(message, Report | Hello) for message in messages)
        return messages

    def send(self, subject: str, line: bytes) -> None:
        """Queue a line for a gateway, in place of any unsent one on the same subject."""
        if self.two_way:
            self._waiting[subject] = line

    def close(self) -> None:
        if self._port is not None:
            with contextlib.suppress(*PORT_ERRORS):
                self._port.close()
        self._port, self._decoder, self.two_way = None, Decoder(), False
        self._sending, self._waiting = b"", {}

    def _try_to_open(self, now: float) -> None:
        self._tried = now
        try:
            self.open()
        except InputError as error:
            self.fault = str(error)

    def _write(self, port: serial.Serial) -> None:
        # pyserial's write either waits, or does not tell how much went out.
        with contextlib.suppress(BlockingIOError):
            while self._sending or self._waiting:
                self._sending = self._sending or self._waiting.pop(next(iter(self._waiting)))
                self._sending = self._sending[os.write(port.fileno(), self._sending) :]


def wait_for_input(links: Iterable[SerialLink]) -> None:
    """Return when a link has something to read, or it is time to poll them anyway."""
    descriptors = [link.fileno() for link in links]
    select.select([number for number in descriptors if number is not None], [], [], 0.05)
