"""Groups of numbers that check themselves, and that the transmitter node offers as parameters."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from ctmc_ros.model.errors import InputError


def described(default: float, description: str, *, signed: bool = False) -> Any:
    return field(default=default, metadata={"description": description, "signed": signed})


@dataclass(frozen=True)
class TransmitterSettings:
    """Each field is `described`, finite and, unless signed, above 0: none can be switched off.

    One whose default is NaN may stay so, which means that it was not stated.
    """

    def __post_init__(self) -> None:
        for setting in fields(self):
            value, signed = getattr(self, setting.name), setting.metadata["signed"]
            if math.isnan(value) and setting.default != setting.default:
                continue
            if not math.isfinite(value) or (value <= 0 and not signed):
                wanted = "a finite number" if signed else "a number above 0"
                raise InputError(f"{setting.name} needs {wanted}, not {value}")
