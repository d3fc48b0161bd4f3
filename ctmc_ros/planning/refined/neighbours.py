"""Sets up a fleet's routes: which sensors a tour can reach, and each node's neighbours."""

import math

import numpy as np

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.problem import Fleet
from ctmc_ros.planning.exact.bounds import BUDGET_TOLERANCE, cheapest_paths
from ctmc_ros.planning.routing.routes import Routes
from ctmc_ros.planning.routing.travel import NEIGHBOURS, depots_last, smallest_columns
from ctmc_ros.planning.rows import fast_rows


def empty_routes(fleet: Fleet, reachable: Mask) -> Routes:
    """Build empty routes. Sensors that are not `reachable` are left out of the neighbour lists."""
    matrices = {id(car.travel): car.travel for car in fleet}
    neighbours = _neighbours(fleet, reachable)
    legs = {key: fast_rows(depots_last(travel, len(fleet))) for key, travel in matrices.items()}
    stop_costs = [car.charge.tolist() for car in fleet]
    return Routes([legs[id(car.travel)] for car in fleet], stop_costs, neighbours)


def reachable_sensors(fleet: Fleet) -> Mask:
    """The sensors that some car may be able to visit within its budget."""
    stop = np.append(0.0, np.min([car.charge for car in fleet], axis=0))
    reachable = np.zeros(len(stop), dtype=bool)
    largest = {id(car.travel): car for car in sorted(fleet, key=lambda car: car.budget)}
    for car in largest.values():
        limit = car.budget * BUDGET_TOLERANCE
        reachable |= car.travel[0] + car.travel[:, 0] + stop <= limit
        if not reachable[1:].all():  # a path via other sensors may be cheaper than the direct leg
            outward, back = cheapest_paths(car.travel, stop), cheapest_paths(car.travel.T, stop)
            reachable |= outward + back - stop <= limit
    return reachable[1:]


def _neighbours(fleet: Fleet, reachable: Mask) -> list[list[int]]:
    """Each node's nearest nodes. The nodes are the sensors, followed by each car's depot.

    Cars differ in their cost per metre, so each car's legs are divided by its typical leg. The
    distance between two sensors is then the smallest of the cars' scaled legs between them.
    """
    sensors = len(reachable)
    apart = np.full((sensors + len(fleet),) * 2, math.inf)
    matrices = {id(car.travel): car.travel for car in fleet}
    units = {key: _typical_leg(travel) for key, travel in matrices.items()}
    between = apart[:sensors, :sensors]
    for key, travel in matrices.items():
        if units[key] or not any(units.values()):  # skip a car whose legs all cost nothing
            np.minimum(between, (travel + travel.T)[1:, 1:] / (units[key] or 1.0), out=between)
    for depot, car in enumerate(fleet, start=sensors):
        # A tour may end elsewhere than it starts, and a sensor near either end is a neighbour.
        legs = 2 * np.minimum(car.travel[0, 1:], car.travel[1:, 0])
        apart[depot, :sensors] = apart[:sensors, depot] = legs / (units[id(car.travel)] or 1.0)
    np.fill_diagonal(apart, math.inf)
    apart[:, np.flatnonzero(~reachable)] = math.inf
    nearest = zip(apart, smallest_columns(apart, NEIGHBOURS), strict=True)
    return [nodes[row[nodes] < math.inf].tolist() for row, nodes in nearest]


def _typical_leg(travel: Floats) -> float:
    """The energy of a short leg from the depot. Unreachable sensors could distort a median."""
    legs = travel[0][travel[0] > 0]
    return float(np.quantile(legs, 0.1)) if len(legs) else 0.0
