"""The energy that a car keeps back because of other cars. It needs no running mission."""

from ctmc_ros.model.scenario import Charger

_PASSING_DETOUR = 1.5  # m by which the path home may be longer among other cars
_QUEUEING = 0.5  # of the time for its own path home; so long a car may wait for each other one


def passing_reserve(charger: Charger, other_cars: int) -> float:
    """Joules for driving round other cars."""
    return _PASSING_DETOUR * charger.travel_cost if other_cars else 0.0


def queueing_energy(charger: Charger, other_cars: int, metres_home: float) -> float:
    """Joules for standing while the other cars go home first."""
    return _QUEUEING * other_cars * metres_home * charger.parked_power / charger.speed
