"""The stand-off distance and the charging cost that follow from a harvester's rating."""

import math

from ctmc_ros.model.radio import Radio


def rated_stand_off(radio: Radio, wanted: float) -> float:
    """Return the distance nearest to `wanted` at which the received power is within the rating.

    The minimum rated power sets the furthest distance, and the maximum rated power sets the nearest
    distance. If `wanted` is outside that range, the nearer limit is rounded inward to a centimetre.
    """
    if radio.harvester is None:
        return wanted
    furthest, nearest = (radio.range_for(power) for power in radio.harvester.rated)
    if wanted < nearest:
        return math.ceil(100 * nearest) / 100
    return wanted if wanted <= furthest else math.floor(100 * furthest) / 100


def least_charge_cost(radio: Radio, stand_off: float, transmit_power: float) -> float:
    """Return beta, the joules spent for each joule stored, on the beam's axis at `stand_off`.

    The cost counts only the transmitter's draw, and is infinite if the harvester stores nothing.
    """
    stored = float(radio.stored_power(radio.power(stand_off)))
    return transmit_power / stored if stored > 0 else math.inf
