"""The stand-off and the charging cost that a radio and its harvester allow."""

import math

from ctmc_ros.model.radio import Radio


def rated_stand_off(radio: Radio, wanted: float) -> float:
    """The wanted metres, or the nearest centimetre at which the harvester is within its rating."""
    if radio.harvester is None:
        return wanted
    furthest, nearest = (radio.range_for(power) for power in radio.harvester.rated)
    if wanted < nearest:
        return math.ceil(100 * nearest) / 100
    return wanted if wanted <= furthest else math.floor(100 * furthest) / 100


def least_charge_cost(radio: Radio, stand_off: float, transmit_power: float) -> float:
    """Beta: joules spent for each one stored. Infinite where the harvester stores nothing."""
    stored = float(radio.stored_power(radio.power(stand_off)))
    return transmit_power / stored if stored > 0 else math.inf
