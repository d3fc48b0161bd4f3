"""What really stands on a simulated site, and the lidar that sees it. Points are x + iy, in m."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ctmc_ros.hardware.transmitter.scan import Scan
from ctmc_ros.model.arrays import Floats, Points
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Obstacle
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.localisation import LIDAR_RANGE
from ctmc_ros.site.raster import site_grid
from ctmc_ros.site.site import Site

# The simulated lidar, in the built-in simulator and in Gazebo. It is at the car's centre.
LIDAR_HEIGHT = 0.19  # m; above the rest of the car, and above the sensors
LIDAR_RATE = 5  # Hz
LIDAR_RAYS = 180
LIDAR_NOISE = 0.01  # m, standard deviation
LIDAR_MIN_RANGE = 0.06  # m

_LEG_RADIUS, _STANCE = 0.06, 0.22  # m; a person's legs, and the distance between their centres
_RAYS = np.exp(1j * np.linspace(-math.pi, math.pi, LIDAR_RAYS, endpoint=False))


def person(x: float, y: float, yaw: float = 0.0) -> list[Obstacle]:
    """Returns the two legs of a person who stands there and faces along `yaw`."""
    legs = (Pose(x, y, yaw).compose(Pose(0.0, side * _STANCE / 2)) for side in (-1, 1))
    return [Obstacle(leg.x, leg.y, radius=_LEG_RADIUS) for leg in legs]


class Scene:
    """The site's own obstacles, and those that come and go, such as people and shut doors.

    An obstacle lower than `LIDAR_HEIGHT` stops a car, but does not show in a scan.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._passing: dict[str, Sequence[Obstacle]] = {}

    def put(self, name: str, *obstacles: Obstacle) -> None:
        """Adds something that is on no map, or moves it if the name is in use."""
        self._passing[name] = obstacles

    def remove(self, name: str) -> None:
        del self._passing[name]

    def gap_to_passing(self, place: Pose) -> float:
        """Returns the metres from a place to the nearest obstacle that was `put` there."""
        if not self._passing:  # the usual case, which every step of every simulation asks about
            return math.inf
        return min((_gap(each, place) for each in self._obstacles()), default=math.inf)

    def scan(self, lidar: Pose, cars: Sequence[Obstacle], rng: np.random.Generator) -> Scan:
        """Returns what a lidar sees from this pose. `cars` are the other cars' bodies."""
        origin, rays = complex(lidar.x, lidar.y), _RAYS * cmath.rect(1, lidar.yaw)
        ranges = np.full(LIDAR_RAYS, math.inf)
        if self._walls is not None:
            ranges = _ranges_to_cells(self._walls, lidar, rays)
        for obstacle in (*self._obstacles(), *cars):
            if obstacle.height > LIDAR_HEIGHT:
                ranges = np.minimum(ranges, _ranges_to(obstacle, origin, rays))
        ranges += rng.normal(0.0, LIDAR_NOISE, LIDAR_RAYS)
        ranges[(ranges < LIDAR_MIN_RANGE) | (ranges > LIDAR_RANGE)] = math.inf
        return Scan(ranges, -math.pi, math.tau / LIDAR_RAYS, LIDAR_MIN_RANGE, LIDAR_RANGE)

    def _obstacles(self) -> Iterator[Obstacle]:
        for obstacles in self._passing.values():
            yield from obstacles

    @cached_property
    def _walls(self) -> Grid | None:
        scenario = self._site.scenario
        tall = tuple(each for each in scenario.obstacles if each.height > LIDAR_HEIGHT)
        return site_grid(replace(scenario, obstacles=tall))


def _gap(obstacle: Obstacle, place: Pose) -> float:
    x, y, _ = Pose(obstacle.x, obstacle.y, obstacle.yaw).relative(place)
    if obstacle.radius:
        return math.hypot(x, y) - obstacle.radius
    return math.hypot(max(abs(x) - obstacle.width / 2, 0.0), max(abs(y) - obstacle.depth / 2, 0.0))


def _ranges_to_cells(grid: Grid, lidar: Pose, rays: Points) -> Floats:
    """Steps along each ray, half a cell at a time, to its first occupied cell."""
    steps = np.arange(0.0, LIDAR_RANGE / grid.resolution, 0.5)
    row, column = grid.to_cells(np.array(lidar[:2])) + 0.5
    rays = rays * cmath.rect(1, -grid.origin.yaw)
    rows, columns = row + np.outer(rays.imag, steps), column + np.outer(rays.real, steps)
    height, width = grid.occupied.shape
    on_map = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    cells = rows.astype(np.int32) * width + columns.astype(np.int32)
    hits = grid.occupied.take(cells, mode="clip") & on_map
    # The cell's edge lies between the first step that hits and the step before.
    ranges: Floats = (steps[hits.argmax(axis=1)] - 0.25) * grid.resolution
    ranges[~hits.any(axis=1)] = math.inf
    return ranges


def _ranges_to(obstacle: Obstacle, origin: complex, rays: Points) -> Floats:
    turn = cmath.rect(1, -obstacle.yaw)
    origin, rays = (origin - complex(obstacle.x, obstacle.y)) * turn, rays * turn
    with np.errstate(divide="ignore", invalid="ignore"):  # a ray that misses gets NaN or infinity
        if obstacle.radius:
            centre = -origin / rays
            entry = centre.real - np.sqrt(obstacle.radius**2 - centre.imag**2)
            return np.where(entry > 0, entry, math.inf)
        # A ray is inside a box while it is between both pairs of opposite sides.
        sides = np.array([[-0.5], [0.5]])
        xs = np.sort((sides * obstacle.width - origin.real) / rays.real, axis=0)
        ys = np.sort((sides * obstacle.depth - origin.imag) / rays.imag, axis=0)
        entry, leaving = np.maximum(xs[0], ys[0]), np.minimum(xs[1], ys[1])
        return np.where((entry > 0) & (entry <= leaving), entry, math.inf)
