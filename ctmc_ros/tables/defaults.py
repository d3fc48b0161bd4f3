"""Chooses a depot and a budget when the user of `ctmc import` gives none."""

import math

import numpy as np
from scipy.ndimage import label

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.costs import real_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.schema import maximum_of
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
_DEPOT_CLEARANCE = 0.5  # m from the depot to obstacles and sensors, if the site allows it
_LEAST_AREA = 1.0  # m^2 of free area that a depot needs; less is only a gap among furniture
# The origin is not used as the depot if its distance to the nearest sensor exceeds both this many
# metres and the network's diagonal.
_ORIGIN_RANGE = 20.0
_STAND_OFF_MULTIPLES = np.array([1.0, 1.5, 2.5])  # radii of the rings sampled round a sensor
_BUDGET_MARGIN = 1.15  # a factor on the planned energy, as real legs and stops cost more
_LEGS_PER_BATCH = 24  # `Site.lengths` computes all pairs, so small batches waste less


def default_depot(scenario: Scenario) -> Pose:
    """Return the origin if it is a good depot, or else a place that reaches the most sensors."""
    sensors = np.array([(sensor.x, sensor.y) for sensor in scenario.sensors]).reshape(-1, 2)
    gap = max([_DEPOT_CLEARANCE, *map(scenario.keep_clear, scenario.sensors)])
    grid = site_grid(scenario)
    if grid is not None:
        return _depot_on_map(scenario, Clearance(grid, enclosed=True), sensors, gap)
    if not len(sensors):
        return _ORIGIN
    size = math.hypot(*np.ptp(sensors, axis=0))
    if gap <= norm(sensors).min() <= max(_ORIGIN_RANGE, size):
        return _ORIGIN
    x, y = (sensors.min(axis=0) - math.ceil(gap)).tolist()
    return Pose(round(x, 2), round(y, 2))


def _depot_on_map(scenario: Scenario, clearance: Clearance, sensors: Floats, gap: float) -> Pose:
    """Return a depot near the origin, in the best free area and `gap` metres from every sensor."""
    grid, least = clearance.grid, Margins.of(scenario.charger).least
    area = _best_area(scenario, clearance, sensors, least)
    clear = area.copy()
    reach = math.ceil(gap / grid.resolution)
    around = np.moveaxis(np.mgrid[-reach : reach + 1, -reach : reach + 1], 0, -1).reshape(-1, 2)
    for sensor in sensors:
        cells = (clearance.cells_of(sensor) + around).clip(0, np.array(area.shape) - 1)
        clear[tuple(cells[norm(grid.to_points(cells) - sensor) < gap].T)] = False
    candidates = clear if clear.any() else area
    wanted = min(clearance.cells.max(where=candidates, initial=0), _DEPOT_CLEARANCE)
    candidates &= clearance.cells >= wanted
    x, y = grid.to_points(np.array(_nearest_cell(grid, candidates, np.zeros(2)))).tolist()
    if math.hypot(x, y) < grid.resolution and clearance.at_place(_ORIGIN) >= least:
        return _ORIGIN
    return Pose(round(x, 3), round(y, 3))


def _best_area(scenario: Scenario, clearance: Clearance, sensors: Floats, least: float) -> Mask:
    """Return the connected area, with `least` metres of clearance, that sees the most sensors."""
    areas, count = label(clearance.cells >= least)
    if not count:
        raise InputError(
            f"{scenario.map}: has no free space {2 * least:.2f} m wide for the car; "
            "are `negate`, `resolution` and `free_thresh` right?"
        )
    served = np.zeros(count + 1)
    radii = scenario.charger.stand_off * _STAND_OFF_MULTIPLES
    offsets = (radii[:, None, None] * ring(24)).reshape(-1, 2)
    for sensor, centre in zip(scenario.sensors, sensors, strict=True):
        samples = centre + offsets
        cells = clearance.cells_of(samples[clearance.in_sight(sensor, samples)])
        served[np.unique(areas[tuple(cells.T)])] += 1
    sizes = np.zeros(count + 1)
    for tile in tiles(areas.shape, "choosing a depot"):
        sizes += np.bincount(areas[tile].ravel(), minlength=count + 1)
    sizes[0] = 0  # label 0 is the blocked cells
    served[sizes < min(_LEAST_AREA / clearance.grid.resolution**2, sizes.max())] = -1
    # If several areas see equally many sensors, the area nearest the sensors' middle is taken to be
    # the inside of the building.
    middle = sensors.mean(axis=0) if len(sensors) else np.zeros(2)
    cell = _nearest_cell(clearance.grid, (served == served.max())[areas], middle)
    area: Mask = areas == areas[cell]
    return area


def _nearest_cell(grid: Grid, mask: Mask, point: Floats) -> tuple[int, int]:
    """Return the mask's cell nearest a point. It works by rows, to save memory on large maps."""
    row, column = grid.to_cells(point)
    across = abs(np.arange(mask.shape[1]) - column)
    rows = np.flatnonzero(mask.any(axis=1))
    columns = np.array([np.where(mask[index], across, np.inf).argmin() for index in rows])
    best = np.hypot(rows - row, columns - column).argmin()
    return int(rows[best]), int(columns[best])


def default_budget(scenario: Scenario, site: Site) -> float:
    """Return enough joules for a mission to every reachable sensor, rounded up to two digits."""
    costs, sensors = real_costs(scenario), scenario.sensors
    stops = [
        (sensor, options[0])
        for batch in batches(len(sensors), 10, "choosing stops")
        for sensor in sensors[batch]
        if (options := approaches_on(site).to(sensor))
    ]
    tour = _nearest_neighbour_tour(
        np.array([scenario.depot[:2], *(each.pose[:2] for _, each in stops)])
    )
    metres = 0.0
    for legs in batches(len(tour) - 1, _LEGS_PER_BATCH, "measuring a tour"):
        # Paths are symmetric, so searching from every second stop gives all the legs.
        part = tour[legs.start : legs.stop + 1]
        lengths = site.lengths(part[1::2], part[::2])
        metres += float(np.trace(lengths) + np.trace(lengths, 1))
    charging = sum(
        approach_energy(each.metres, costs)
        + sensor.need * charge_price(scenario, costs, each.stored_power)
        for sensor, each in stops
    )
    # Two more stops are counted: one at the depot, and one for a second try at the leg home.
    stopping = costs.stop_cost * (len(stops) + 2)
    joules = _BUDGET_MARGIN * (costs.travel_cost * metres + stopping + charging)
    joules *= 1 + costs.tolerance  # a car with no accurate gauge assumes its highest power draw
    step = 10.0 ** (math.floor(math.log10(joules)) - 1)
    return min(math.ceil(joules / step) * step, maximum_of("charger", "budget"))


def _nearest_neighbour_tour(points: Floats) -> Floats:
    """Order the points as a greedy tour that starts and ends at the first point."""
    order, left = [0], np.arange(1, len(points))
    while len(left):
        nearest = norm(points[left] - points[order[-1]]).argmin()
        order.append(left[nearest])
        left = np.delete(left, nearest)
    return points[[*order, 0]]
