"""The serial output of Powercast's P2110-EVAL-01 access point, firmware 1.1."""

import re
from dataclasses import dataclass

BAUD = 19200
PACKET_NUMBERS = 100_000  # the packet counter wraps to 0 at this number


@dataclass(frozen=True)
class Packet:
    """One packet as the access point prints it. A field that it prints as dashes is None."""

    packet: int  # the access point's running count of packets, over all sensors
    node: int  # the sender's radio id
    rssi_mw: float | None = None  # printed as dashes below 0.04 mW and above about 50 mW
    temperature_c: float | None = None
    humidity_percent: int | None = None
    light_lx: int | None = None
    external_mv: int | None = None
    tx_id: int | None = None  # the id that the RF transmitter broadcasts, if the sensor decoded it
    time_s: int = 0  # the time on the access point's clock
    dt_s: int = 0  # the time since the previous packet with this radio id
    decoded: bool = True  # false for "This mode not implemented", which has no values at all


def _column(name: str, width: int, number: str, end: str) -> str:
    """Return a regex for a right-aligned number or dashes. The fixed width detects lost bytes."""
    return rf"(?=.{{{width}}}{end}) *(?:(?P<{name}>{number})|-{{2,}} ?){end}"


_INTEGER = r"0|[1-9]\d*"
_BAR = r" \| "
_HEAD = re.compile(
    rf"Packet #(?=.{{5}}{_BAR}) *(?P<packet>{_INTEGER}){_BAR}Node   (?P<node>[0-7]){_BAR}"
    r"(?:(?P<undecoded>This mode not implemented) *|"
    rf"TX ID  (?:(?P<tx_id>\d{{3}})|---)  {_BAR}"
    + ("Temp " + _column("temperature_f", 6, r"-?\d{1,3}\.\d", " F") + _BAR)
    + ("Light " + _column("light_lx", 5, _INTEGER, " lx"))
    + ")$"
)
_CLOCKS = r"Time (?P<time>\d\d:[0-5]\d:[0-5]\d) \| dT (?P<dt>\d\d:[0-5]\d) \|"
_UNDECODED_TAIL = re.compile(_CLOCKS + " *")
_TAIL = re.compile(
    _CLOCKS
    + (" RSSI " + _column("rssi_mw", 5, r"\d{1,2}\.\d\d", "mW") + _BAR)
    + ("Humidity" + _column("humidity_percent", 3, _INTEGER, " %") + _BAR)
    + ("Extrnl " + _column("external_mv", 4, _INTEGER, " mV"))
)


class PacketParser:
    """Parses a packet from two intact lines, the second directly after the first."""

    def __init__(self) -> None:
        self._head: re.Match[str] | None = None

    def feed_line(self, line: bytes) -> Packet | None:
        text = line.decode("ascii", "replace")
        # Search rather than match, as the remains of a truncated packet may come first.
        head, self._head = self._head, _HEAD.search(text)
        if head is None:
            return None
        tail = (_UNDECODED_TAIL if head["undecoded"] else _TAIL).fullmatch(text)
        return None if tail is None else _packet(head.groupdict() | tail.groupdict())


def _packet(fields: dict[str, str]) -> Packet:
    def integer(name: str) -> int | None:
        return int(fields[name]) if fields.get(name) else None

    fahrenheit = fields["temperature_f"]
    return Packet(
        packet=int(fields["packet"]),
        node=int(fields["node"]),
        rssi_mw=float(fields["rssi_mw"]) if fields.get("rssi_mw") else None,
        temperature_c=round((float(fahrenheit) - 32) / 1.8, 2) if fahrenheit else None,
        humidity_percent=integer("humidity_percent"),
        light_lx=integer("light_lx"),
        external_mv=integer("external_mv"),
        tx_id=integer("tx_id"),
        time_s=_seconds(fields["time"]),
        dt_s=_seconds(fields["dt"]),
        decoded=not fields["undecoded"],
    )


def _seconds(clock: str) -> int:
    return sum(int(part) * 60**place for place, part in enumerate(reversed(clock.split(":"))))


def format_packet(packet: Packet) -> bytes:
    """Return the bytes that the access point prints for a packet."""

    def formatted(value: float | None, form: str, dashes: str) -> str:
        return dashes if value is None else format(value, form)

    time, dt = packet.time_s, min(packet.dt_s, 99 * 60 + 59)
    head = f"Packet #{packet.packet % PACKET_NUMBERS:5} | Node {packet.node:3} | "
    tail = (
        f"Time {time // 3600 % 100:02}:{time // 60 % 60:02}:{time % 60:02} | "
        f"dT {dt // 60:02}:{dt % 60:02} | "
    )
    if packet.decoded:
        fahrenheit = None if packet.temperature_c is None else packet.temperature_c * 1.8 + 32
        head += (
            f"TX ID  {formatted(packet.tx_id, '03', '---')}   | "
            f"Temp {formatted(fahrenheit, '6.1f', ' -----')} F | "
            f"Light {formatted(packet.light_lx, '5', '-----')} lx"
        )
        tail += (
            f"RSSI {formatted(packet.rssi_mw, '5.2f', ' --- ')}mW | "
            f"Humidity{formatted(packet.humidity_percent, '3', ' --')} % | "
            f"Extrnl {formatted(packet.external_mv, '4', '----')} mV"
        )
    else:
        head += "This mode not implemented"
    return f"\r\n{head}\r\n{tail}\r\n".encode()
