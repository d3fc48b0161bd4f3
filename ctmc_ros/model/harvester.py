"""RF harvesters: the share of the received power that a sensor stores."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ctmc_ros.model.arrays import Floats

Curve = tuple[tuple[float, float], ...]  # (W received, share stored), by rising power


@dataclass(frozen=True)
class Harvester:
    """An efficiency curve, and the range of input power for which the part is rated.

    Between the curve's rows the efficiency is linear in dB, and below the first row it is 0. Above
    the last row nothing is known, so the stored power is assumed to grow no further.
    """

    curve: Curve
    rated: tuple[float, float]  # W, the minimum and maximum rated input
    name: str = ""  # empty for a user's own table

    @classmethod
    def from_table(cls, curve: Curve) -> "Harvester":
        """Make a harvester that is rated from the curve's first row to its last."""
        return cls(curve, (curve[0][0], curve[-1][0]))

    def stored_power(self, received: Any) -> Any:
        """Return the watts stored, for one received power or an array of them."""
        log_powers, shares = self._log_curve
        clipped = np.clip(received, 1e-300, self.curve[-1][0])
        return clipped * np.interp(np.log(clipped), log_powers, shares, left=0.0)

    @cached_property
    def _log_curve(self) -> tuple[Floats, Floats]:
        powers, shares = np.array(self.curve).T
        return np.log(powers), shares


def _part(name: str, rated_dbm: tuple[int, int], percent_by_dbm: dict[int, float]) -> Harvester:
    """Make a harvester from a datasheet's rated input range and its efficiencies, both by dBm."""

    def watts(dbm: int) -> float:
        return 1e-3 * 10 ** (dbm / 10)

    curve = tuple((watts(dbm), percent / 100) for dbm, percent in percent_by_dbm.items())
    return Harvester(curve, (watts(rated_dbm[0]), watts(rated_dbm[1])), name)


# Powercast's datasheet curves at 915 MHz, as digitised in AMBIENT-6G/dataset-harvesters.
# fmt: off
PARTS = {
    "p2110b": _part("p2110b", (-12, 10), {
        -14: 0.0, -13: 2.0, -12: 8.1, -10: 34.8, -8: 50.0, -6: 55.1, -3: 51.9, -2: 52.9, 0: 59.4,
        2: 62.3, 4: 62.2, 6: 59.2, 8: 54.2, 10: 48.1, 11: 44.9,
    }),
    "p1110b": _part("p1110b", (0, 20), {
        -5: 9.6, -3: 41.9, -2: 51.1, -1: 57.1, 0: 60.0, 2: 59.9, 4: 55.7, 6: 50.8, 8: 62.5,
        10: 68.4, 12: 70.4, 14: 68.7, 16: 63.2, 18: 56.6, 20: 52.7,
    }),
}
# fmt: on
