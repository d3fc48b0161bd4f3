"""A depot and a budget for a site whose owner has named none."""

import math
from itertools import pairwise

import numpy as np
from scipy.ndimage import label
from scipy.spatial import cKDTree

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.schema import scenario_schema
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.pricing import charge_energy
from ctmc_ros.site.raster import site_grid
from ctmc_ros.site.site import Site
from ctmc_ros.site.stand_off import ranked_places

_ORIGIN = Pose(0.0, 0.0)  # on a map made by SLAM, where the robot started
_DRIVING_MARGIN = 0.05  # m beside the car; ground with less does not join two areas
_DEPOT_ROOM = 0.5  # m from the depot to obstacles and sensors, where the site has that much
_NEAR = 20.0  # m; an origin further than this and the network's size away is not on the site
_SPARE = 1.3  # real legs and stops cost more than planned


def default_depot(scenario: Scenario) -> Pose:
    """The origin if it suits, or else free ground from which the most sensors can be reached."""
    sensors = np.array([(sensor.x, sensor.y) for sensor in scenario.sensors]).reshape(-1, 2)
    grid = site_grid(scenario)
    if grid is not None:
        return _depot_on_map(scenario, Clearance(grid, enclosed=True), sensors)
    if not len(sensors):
        return _ORIGIN
    size = math.hypot(*np.ptp(sensors, axis=0))
    if _DEPOT_ROOM <= np.hypot(*sensors.T).min() <= max(_NEAR, size):
        return _ORIGIN
    x, y = sensors.min(axis=0).tolist()
    return Pose(round(x - 1, 2), round(y - 1, 2))


def _depot_on_map(scenario: Scenario, clearance: Clearance, sensors: Floats) -> Pose:
    grid = clearance.grid
    least_room = scenario.charger.radius + _DRIVING_MARGIN
    areas, count = label(clearance.cells >= least_room)
    if not count:
        raise InputError(f"{scenario.map}: has no free ground for the car; is `negate` right?")
    served = np.zeros(count + 1)
    for sensor in scenario.sensors:
        places = ranked_places(scenario, sensor, sensors, lambda points: np.zeros(len(points)))
        places = places[clearance.at(places) >= least_room]
        cells = np.rint(grid.to_cells(places[clearance.in_sight(sensor, places)])).astype(int)
        served[np.unique(areas[cells[:, 0], cells[:, 1]])] += 1
    served[0] = -1  # the label of blocked ground
    # Of areas that serve equally many, the one nearest the sensors is the inside of the building.
    cells = np.argwhere(np.isin(areas, np.flatnonzero(served == served.max())))
    points = grid.to_points(cells)
    middle = sensors.mean(axis=0) if len(sensors) else np.zeros(2)
    area = areas[tuple(cells[np.hypot(*(points - middle).T).argmin()])]
    points = points[areas[cells[:, 0], cells[:, 1]] == area]

    room = clearance.at(points)
    if len(sensors):
        room = np.minimum(room, cKDTree(sensors).query(points, distance_upper_bound=_DEPOT_ROOM)[0])
    points = points[room >= min(room.max(), _DEPOT_ROOM)]
    x, y = points[np.hypot(*points.T).argmin()].tolist()
    if math.hypot(x, y) < grid.resolution and clearance.at_place(_ORIGIN) >= least_room:
        return _ORIGIN
    return Pose(round(x, 3), round(y, 3))


def default_budget(scenario: Scenario, site: Site) -> float:
    """Enough for a mission to every reachable sensor, rounded up to two digits."""
    costs = real_costs(scenario)
    stops = [(sensor, pose) for sensor in scenario.sensors if (pose := site.stand_off(sensor))]
    left, tour = [pose for _, pose in stops], [scenario.depot]
    while left:
        tour.append(min(left, key=lambda pose: distance(tour[-1], pose)))
        left.remove(tour[-1])
    metres = sum(site.distance(a, b) for a, b in pairwise([*tour, scenario.depot]))
    charging = sum(charge_energy(scenario, sensor, pose, costs) for sensor, pose in stops)
    # Two more stops: the depot, and the reserve for a second try at the leg home.
    joules = _SPARE * (costs.travel_cost * metres + costs.stop_cost * (len(stops) + 2) + charging)
    step = 10.0 ** (math.floor(math.log10(joules)) - 1)
    most: float = scenario_schema()["properties"]["charger"]["properties"]["budget"]["maximum"]
    return min(math.ceil(joules / step) * step, most)
