"""A serial link to an access point or a gateway, which reconnects after being unplugged."""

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

_RETRY_PERIOD = 0.2  # s between attempts to open the port
_PACKET_TIMEOUT = 0.5  # s of silence after which a partial packet is dropped; a packet takes 0.08 s


class SerialLink:
    def __init__(self, path: str, baud: int) -> None:
        self.path = path
        self.fault = "not opened yet"  # empty while connected
        self.bytes_read = 0
        self.two_way = False  # a gateway has sent a message since the port was opened
        self._baud = baud
        self._port: serial.Serial | None = None
        self._decoder = Decoder()
        self._tried_at = self._received_at = -math.inf
        self._sending = b""  # the unwritten rest of the current line
        self._queued: dict[str, bytes] = {}

    def open(self) -> None:
        """Open the port now, or raise InputError. `poll` retries quietly instead."""
        self._port, self.fault = open_port(self.path, self._baud), ""

    def fileno(self) -> int | None:
        return None if self._port is None else int(self._port.fileno())

    def poll(self) -> list[Message]:
        """Read and write without blocking, and return the new messages. Reopens a closed port."""
        now = time.monotonic()
        if self._port is None and now - self._tried_at >= _RETRY_PERIOD:
            self._try_to_open(now)
        if self._port is None:
            return []
        try:
            data = self._port.read(65536)
            self._write(self._port)
        except PORT_ERRORS:
            # Close at once, or Linux gives the device another name when it is plugged in again.
            self.close()
            self.fault = f"{self.path} was unplugged"
            return []
        if data:
            self._received_at = now
            self.bytes_read += len(data)
        elif now - self._received_at > _PACKET_TIMEOUT:
            self._decoder, self._received_at = Decoder(), math.inf
        messages = self._decoder.feed(data)
        # Only a gateway sends a `Report` (a sensor's state) or a `Hello` (at start-up).
        self.two_way |= any(isinstance(message, Report | Hello) for message in messages)
        return messages

    def send(self, subject: str, line: bytes) -> None:
        """Queue a line for a gateway. It replaces any unsent line about the sensor `subject`."""
        if self.two_way:
            self._queued[subject] = line

    def close(self) -> None:
        if self._port is not None:
            with contextlib.suppress(*PORT_ERRORS):
                self._port.close()
        self._port, self._decoder, self.two_way = None, Decoder(), False
        self._sending, self._queued = b"", {}

    def _try_to_open(self, now: float) -> None:
        self._tried_at = now
        try:
            self.open()
        except InputError as error:
            self.fault = str(error)

    def _write(self, port: serial.Serial) -> None:
        # pyserial's write either blocks, or does not report how much was written.
        with contextlib.suppress(BlockingIOError):
            while self._sending or self._queued:
                self._sending = self._sending or self._queued.pop(next(iter(self._queued)))
                self._sending = self._sending[os.write(port.fileno(), self._sending) :]


def wait_for_input(links: Iterable[SerialLink]) -> None:
    """Return when a link has something to read, or when it is time to poll the links anyway."""
    descriptors = [link.fileno() for link in links]
    select.select([number for number in descriptors if number is not None], [], [], 0.05)
