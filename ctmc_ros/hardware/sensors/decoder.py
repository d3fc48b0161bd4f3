"""Decodes a serial port's bytes into the messages of an access point or a gateway."""

from ctmc_ros.hardware.sensors.access_point import Packet, PacketParser
from ctmc_ros.hardware.sensors.gateway import Hello, Report, parse_line
from ctmc_ros.model.errors import InputError

# A gateway's bad line is returned as an InputError, not raised, as it only merits a warning.
Message = Packet | Report | Hello | InputError

_LONGEST_LINE = 4096  # bytes; bounds the memory that a stream with no line ends can take


class Decoder:
    """Decodes both protocols, so the user need not say which one a port speaks."""

    def __init__(self) -> None:
        self._packets = PacketParser()
        self._rest = b""

    def feed(self, data: bytes) -> list[Message]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-_LONGEST_LINE:]
        messages = (self._decode(line[-_LONGEST_LINE:].rstrip(b"\r")) for line in lines)
        return [message for message in messages if message is not None]

    def _decode(self, line: bytes) -> Message | None:
        try:
            return self._packets.feed_line(line) or parse_line(line)
        except InputError as error:
            return error
