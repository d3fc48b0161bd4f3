"""Self-checking groups of numbers, which the transmitter node declares as ROS parameters."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from ctmc_ros.model.errors import InputError


def parameter(default: float, description: str, *, signed: bool = False) -> Any:
    """Return a field of `TransmitterSettings`. A `signed` one may also be 0 or negative."""
    return field(default=default, metadata={"description": description, "signed": signed})


@dataclass(frozen=True)
class TransmitterSettings:
    """Checks that each field is finite and, unless signed, above 0, so no limit can be disabled.

    A field whose default is NaN may stay NaN, which means that it was not set.
    """

    def __post_init__(self) -> None:
        for setting in fields(self):
            value, signed = getattr(self, setting.name), setting.metadata["signed"]
            if math.isnan(value) and math.isnan(getattr(type(self), setting.name)):
                continue
            if not math.isfinite(value) or (value <= 0 and not signed):
                wanted = "a finite number" if signed else "a number above 0"
                raise InputError(f"{setting.name} needs {wanted}, not {value}")
