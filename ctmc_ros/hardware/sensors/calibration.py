"""Fits the radio model's parameters to measurements."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.harvester import Harvester

_LARGEST_OFFSET = 2.0  # m; if the fit needs a larger b, the power does not fall with distance
_MIN_TIMING_POWER = 1e-3  # W; at less power, leakage makes a sensor send slower than modelled
_EFFICIENCY_TOLERANCE = 0.005  # a row is left out if it changes the efficiency by less than this


class PowerCurve(NamedTuple):
    """The received power P = a / (d + b)^2 at distance d, and the fit's error."""

    a: float  # W m^2
    b: float  # m
    rms_db: float


def fit_power_curve(distances: Floats, powers: Floats) -> PowerCurve:
    """Fit by least squares in dB, with b >= 0. Distances (m) and powers (W) must be above 0."""
    if len(np.unique(distances)) < 3:
        raise InputError("a fit needs power above 0 at three or more different distances on axis")

    def levels(b: float) -> Floats:
        # For a given b, each measurement gives a value of a in dB. The best a is their mean.
        return np.asarray(10 * np.log10(powers) + 20 * np.log10(distances + b))

    best = minimize_scalar(lambda b: levels(b).var(), bounds=(0, _LARGEST_OFFSET), method="bounded")
    if best.x > 0.99 * _LARGEST_OFFSET:
        raise InputError("power hardly falls with distance; check the columns and their units")
    b = round(float(best.x), 2)  # measurements determine b to centimetres at best
    return PowerCurve(float(10 ** (levels(b).mean() / 10)), b, float(levels(b).std()))


def fit_packet_timing(powers: Floats, rates: Floats) -> tuple[float, float] | None:
    """Fit 1 / rate = energy / power + pause. Return (energy, pause), or None for too few rows."""
    usable = (powers >= _MIN_TIMING_POWER) & (rates > 0)
    powers, rates = powers[usable], rates[usable]
    if len(np.unique(powers)) < 3:
        return None
    # Each equation is multiplied by its rate, so that the fit minimises relative errors.
    (energy, pause), _ = nnls(np.stack([rates / powers, rates], axis=1), np.ones(len(rates)))
    return (float(energy), float(pause)) if energy > 0 else None


def fit_harvester(powers: Floats, efficiencies: Floats) -> Harvester:
    """Fit a short table to the mean efficiency in each 1 dB bin. Powers must be above 0."""
    levels = 10 * np.log10(powers)
    _, bins, counts = np.unique(np.floor(levels + 0.5), return_inverse=True, return_counts=True)
    if len(counts) < 3 or not efficiencies.any():
        raise InputError(
            "a fit needs an efficiency at three or more powers, 1 dB or more apart, and not all 0"
        )
    levels, efficiencies = (np.bincount(bins, values) / counts for values in (levels, efficiencies))
    kept = [0, len(levels) - 1]
    while True:
        errors = abs(np.interp(levels, levels[kept], efficiencies[kept]) - efficiencies)
        if errors.max() <= _EFFICIENCY_TOLERANCE:
            break
        kept = sorted([*kept, int(errors.argmax())])
    rows = {float(f"{10 ** (levels[i] / 10):.4g}"): round(float(efficiencies[i]), 3) for i in kept}
    return Harvester.from_table(tuple(rows.items()))
