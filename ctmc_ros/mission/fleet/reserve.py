"""The energy that a car keeps back because of other cars. It needs no running mission."""

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Car, Charger, Scenario
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.passing import way_round
from ctmc_ros.traffic.reservations import Reservation, clearance_for

_PASSING_DETOUR = 1.5  # m by which the path home may be longer among other cars
_QUEUEING = 0.5  # of the time for its own path home; so long a car may wait for each other one


def passing_reserve(charger: Charger, other_cars: int) -> float:
    """Joules for driving round other cars."""
    return _PASSING_DETOUR * charger.travel_cost if other_cars else 0.0


def queueing_energy(charger: Charger, other_cars: int, metres_home: float) -> float:
    """Joules for standing while the other cars go home first."""
    return _QUEUEING * other_cars * metres_home * charger.parked_power / charger.speed


def round_other_depots(site: Site, scenario: Scenario, car: Car, path: list[Pose]) -> list[Pose]:
    """The path, with detours round the fleet's other cars as they stand at their depots."""
    others = [each for each in scenario.cars if each.id != car.id]
    parked = [Reservation(each.id, each.depot, clearance_for(each.charger)) for each in others]
    return way_round(site, path, clearance_for(car.charger), parked) or path
