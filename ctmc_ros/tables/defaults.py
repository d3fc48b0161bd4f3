"""A depot and a budget for a site whose owner has named none."""

import math

import numpy as np
from scipy.ndimage import label

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.schema import scenario_schema
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.model.stop import approach_energy, charge_price
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.discs import norm, ring
from ctmc_ros.site.grid import Grid, tiles
from ctmc_ros.site.margins import Margins
from ctmc_ros.site.progress import batches
from ctmc_ros.site.raster import site_grid
from ctmc_ros.site.site import Site

_ORIGIN = Pose(0.0, 0.0)  # on a map made by SLAM, where the robot started
_DEPOT_ROOM = 0.5  # m from the depot to obstacles and sensors, where the site has that much
_LEAST_AREA = 1.0  # m^2 for the car's centre; less is a pocket among furniture
_NEAR = 20.0  # m; an origin further than this and the network's size away is not on the site
_STAND_OFFS = np.array([1.0, 1.5, 2.5])  # multiples at which ground counts as serving a sensor
_SPARE = 1.15  # real legs and stops cost more than planned
_LEGS_A_BATCH = 24  # a site gives the lengths of all pairs, so fewer at once waste less


def default_depot(scenario: Scenario) -> Pose:
    """The origin if it suits, or else free ground from which the most sensors can be reached."""
    sensors = np.array([(sensor.x, sensor.y) for sensor in scenario.sensors]).reshape(-1, 2)
    apart = max([_DEPOT_ROOM, *map(scenario.keep_clear, scenario.sensors)])
    grid = site_grid(scenario)
    if grid is not None:
        return _depot_on_map(scenario, Clearance(grid, enclosed=True), sensors, apart)
    if not len(sensors):
        return _ORIGIN
    size = math.hypot(*np.ptp(sensors, axis=0))
    if apart <= norm(sensors).min() <= max(_NEAR, size):
        return _ORIGIN
    x, y = (sensors.min(axis=0) - math.ceil(apart)).tolist()
    return Pose(round(x, 2), round(y, 2))


def _depot_on_map(scenario: Scenario, clearance: Clearance, sensors: Floats, apart: float) -> Pose:
    grid, least = clearance.grid, Margins.of(scenario.charger).least
    area = _best_area(scenario, clearance, sensors, least)
    clear = area.copy()
    reach = math.ceil(apart / grid.resolution)
    around = np.moveaxis(np.mgrid[-reach : reach + 1, -reach : reach + 1], 0, -1).reshape(-1, 2)
    for sensor in sensors:
        cells = (clearance.cells_of(sensor) + around).clip(0, np.array(area.shape) - 1)
        clear[tuple(cells[norm(grid.to_points(cells) - sensor) < apart].T)] = False
    ground = clear if clear.any() else area
    room = min(clearance.cells.max(where=ground, initial=0), _DEPOT_ROOM)
    ground &= clearance.cells >= room
    x, y = grid.to_points(np.array(_nearest_cell(grid, ground, np.zeros(2)))).tolist()
    if math.hypot(x, y) < grid.resolution and clearance.at_place(_ORIGIN) >= least:
        return _ORIGIN
    return Pose(round(x, 3), round(y, 3))


def _best_area(scenario: Scenario, clearance: Clearance, sensors: Floats, room: float) -> Mask:
    """The connected ground with that much room from which the most sensors are in sight."""
    areas, count = label(clearance.cells >= room)
    if not count:
        raise InputError(
            f"{scenario.map}: has no free ground {2 * room:.2f} m wide for the car; "
            "are `negate`, `resolution` and `free_thresh` right?"
        )
    served = np.zeros(count + 1)
    offsets = (scenario.charger.stand_off * _STAND_OFFS[:, None, None] * ring(24)).reshape(-1, 2)
    for sensor, centre in zip(scenario.sensors, sensors, strict=True):
        places = centre + offsets
        cells = clearance.cells_of(places[clearance.in_sight(sensor, places)])
        served[np.unique(areas[tuple(cells.T)])] += 1
    sizes = np.zeros(count + 1)
    for tile in tiles(areas.shape, "choosing a depot"):
        sizes += np.bincount(areas[tile].ravel(), minlength=count + 1)
    sizes[0] = 0  # the label of blocked ground
    served[sizes < min(_LEAST_AREA / clearance.grid.resolution**2, sizes.max())] = -1
    # Of areas that serve equally many, the one nearest the sensors is the inside of the building.
    middle = sensors.mean(axis=0) if len(sensors) else np.zeros(2)
    cell = _nearest_cell(clearance.grid, (served == served.max())[areas], middle)
    area: Mask = areas == areas[cell]
    return area


def _nearest_cell(grid: Grid, ground: Mask, point: Floats) -> tuple[int, int]:
    """Row by row, since a list of all a large map's cells would take gigabytes."""
    row, column = grid.to_cells(point)
    across = abs(np.arange(ground.shape[1]) - column)
    rows = np.flatnonzero(ground.any(axis=1))
    columns = np.array([np.where(ground[index], across, np.inf).argmin() for index in rows])
    best = np.hypot(rows - row, columns - column).argmin()
    return int(rows[best]), int(columns[best])


def default_budget(scenario: Scenario, site: Site) -> float:
    """Enough for a mission to every reachable sensor, rounded up to two digits."""
    costs, sensors = real_costs(scenario), scenario.sensors
    stops = [
        (sensor, options[0])
        for batch in batches(len(sensors), 10, "choosing stops")
        for sensor in sensors[batch]
        if (options := approaches_on(site).to(sensor))
    ]
    tour = _nearest_neighbours(
        np.array([scenario.depot[:2], *(each.pose[:2] for _, each in stops)])
    )
    metres = 0.0
    for legs in batches(len(tour) - 1, _LEGS_A_BATCH, "measuring a tour"):
        # One search from every other stop gives both its legs.
        part = tour[legs.start : legs.stop + 1]
        lengths = site.lengths(part[1::2], part[::2])
        metres += float(np.trace(lengths) + np.trace(lengths, 1))
    charging = sum(
        approach_energy(each.metres, costs)
        + sensor.need * charge_price(scenario, costs, each.stored_power)
        for sensor, each in stops
    )
    # Two more stops: the depot, and the reserve for a second try at the leg home.
    joules = _SPARE * (costs.travel_cost * metres + costs.stop_cost * (len(stops) + 2) + charging)
    joules *= 1 + costs.tolerance  # as a car with no fine gauge counts
    step = 10.0 ** (math.floor(math.log10(joules)) - 1)
    most: float = scenario_schema()["properties"]["charger"]["properties"]["budget"]["maximum"]
    return min(math.ceil(joules / step) * step, most)


def _nearest_neighbours(points: Floats) -> Floats:
    """The points as a tour that starts and ends at the first."""
    order, left = [0], np.arange(1, len(points))
    while len(left):
        nearest = norm(points[left] - points[order[-1]]).argmin()
        order.append(left[nearest])
        left = np.delete(left, nearest)
    return points[[*order, 0]]
