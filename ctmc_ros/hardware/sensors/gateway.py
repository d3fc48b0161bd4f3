"""The JSON-lines protocol in which gateways report stored energy and receive task allocations."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ctmc_ros.model.errors import InputError

FORMAT = 1  # the protocol's version
_LARGEST = 1e15  # an upper limit that only rejects absurd numbers
_RANGES = {
    "residual": (0.0, _LARGEST),
    "rssi_mw": (0.0, _LARGEST),
    "temperature_c": (-273.15, _LARGEST),
    "humidity_percent": (0.0, 100.0),
    "light_lx": (0.0, _LARGEST),
}


@dataclass(frozen=True)
class Report:
    """The state that a sensor with a battery reports about itself."""

    sensor: str
    residual: float  # J
    rssi_mw: float | None = None
    temperature_c: float | None = None
    humidity_percent: float | None = None
    light_lx: float | None = None


@dataclass(frozen=True)
class Hello:
    """A gateway has started, and asks for the allocation."""


def parse_line(line: bytes) -> Report | Hello | None:
    """Parse a line. Return None if the line belongs to another protocol or has an unknown type."""
    if not line.lstrip().startswith(b"{"):
        return None
    try:
        message = json.loads(line.decode())
    except (ValueError, RecursionError):
        raise InputError(f"not a line of JSON: {line[:60]!r}") from None
    version = message.get("format")
    if version != FORMAT or isinstance(version, bool):
        raise InputError(f"a gateway's line needs format {FORMAT}, not {version!r}")
    if not isinstance(message.get("type"), str):
        raise InputError("a gateway's line needs a type, such as state")
    if message["type"] == "hello":
        return Hello()
    if message["type"] != "state":
        return None
    if not isinstance(message.get("sensor"), str):
        raise InputError(f"sensor needs an id in quotes, not {message.get('sensor')!r}")
    given = [key for key in _RANGES if key == "residual" or message.get(key) is not None]
    return Report(message["sensor"], **{key: _number(key, message.get(key)) for key in given})


def _number(key: str, value: Any) -> float:
    least, most = _RANGES[key]
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(f"{key} needs a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def format_allocation(sensor_id: str, energies: Mapping[str, float], period: int = 0) -> bytes:
    """Return the line that tells a sensor its joules per task. `period` is 0 outside a service."""
    message = {"format": FORMAT, "type": "allocation", "sensor": sensor_id, "tasks": dict(energies)}
    message |= {"period": period} if period else {}
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"
