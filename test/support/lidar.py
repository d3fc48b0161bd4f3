"""A lidar, and people for it to see. It shares no code with the guard. Places are x + iy."""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctmc_ros.hardware.transmitter.keep_out import KeepOutGuard, KeepOutSettings
from ctmc_ros.hardware.transmitter.mounting import Mounting
from ctmc_ros.hardware.transmitter.scan import Scan
from ctmc_ros.model.geometry import Pose

HALF_BEAM, KEEP_OUT = math.radians(30), 0.5


class Lidar(NamedTuple):
    mounting: Mounting = Mounting()
    rays: int = 360
    range_min: float = 0.15
    range_max: float = 8.0
    nothing: float = math.inf  # what it gives for a ray that it cannot measure
    noise: float = 0.0  # m
    dropouts: float = 0.0
    posts: tuple = ()  # circles on the car

    def scan(self, circles=(), walls=None, rng=None):
        """`circles` are (centre, radius) in the car's frame, and `walls` comes from `ranges_to`."""
        lidar, rays = self.fan()
        ranges = np.full(self.rays, math.inf) if walls is None else walls.copy()
        for centre, radius in [*circles, *self.posts]:
            local = (centre - lidar) / rays
            hit = (np.abs(local.imag) < radius) & (local.real > 0)
            depth = local.real[hit] - np.sqrt(radius**2 - local.imag[hit] ** 2)
            ranges[hit] = np.minimum(ranges[hit], depth)
        if rng is not None:
            ranges += rng.normal(0, self.noise, self.rays)
            ranges[rng.random(self.rays) < self.dropouts] = math.inf
        ranges[(ranges < self.range_min) | (ranges > self.range_max)] = self.nothing
        return Scan(ranges, -math.pi, math.tau / self.rays, self.range_min, self.range_max)

    def fan(self):
        x, y, yaw, upside_down = self.mounting
        angles = np.linspace(-math.pi, math.pi, self.rays, endpoint=False)
        return complex(x, y), np.exp(1j * (yaw + (-angles if upside_down else angles)))

    def ranges_to(self, grid, car, warp=0.0):
        """To a grid's walls, which really stand up to `warp` metres off along each axis."""
        if grid is None:
            return None
        lidar, rays = self.fan()
        steps = np.concatenate([np.arange(0, 1.2, 0.008), np.arange(1.2, self.range_max, 0.025)])
        ranges = np.full(self.rays, math.inf)
        for part in np.array_split(steps, 20):
            going = np.isinf(ranges)
            hit = occupied(grid, car, lidar + rays[going, None] * part, warp)
            ranges[going] = np.where(hit.any(axis=1), part[hit.argmax(axis=1)], math.inf)
        return ranges


def occupied(grid, car, points, warp=0.0):
    world = complex(car.x, car.y) + points * cmath.exp(1j * car.yaw)
    x, y = world.real, world.imag
    mapped = np.stack([x + warp * np.sin(2.1 * y + x), y + warp * np.cos(1.7 * x - y)], axis=-1)
    cells = np.rint(grid.to_cells(mapped)).astype(int)
    inside = ((cells >= 0) & (cells < grid.occupied.shape)).all(axis=-1)
    cells[~inside] = 0
    return grid.occupied[cells[..., 0], cells[..., 1]] & inside


TURTLEBOT3 = Lidar(Mounting(-0.032), 360, 0.12, 3.5, 0.0, noise=0.01, dropouts=0.03)
_POSTS = tuple((complex(x, y), 0.007) for x in (-0.075, 0.075) for y in (-0.09, 0.09))
TURTLEBOT4 = Lidar(Mounting(-0.04, 0, math.pi / 2), 720, 0.15, 12.0, math.inf, 0.01, 0.03, _POSTS)


class Stop:
    """The car before a sensor. It believes in a pose that is `error` (m, rad) off."""

    def __init__(self, scenario, grid, lidar, car, rng, *, error, seen, warp=0.0, known=True):
        self.scenario, self.grid, self.lidar, self.car, self.rng = scenario, grid, lidar, car, rng
        self._warp, self._mounting = warp, lidar.mounting if known else None
        self._walls = lidar.ranges_to(grid, car, warp)
        shift = cmath.rect(error[0], rng.uniform(0, math.tau))
        turn = error[1] * rng.choice([-1, 1])
        self.believed = Pose(car.x + shift.real, car.y + shift.imag, car.yaw + turn)
        self.sensors = [(complex(*car.relative(Pose(x, y))[:2]), 0.05) for x, y in seen]

    def problems(self, frames, **zone):
        """Return a new guard's verdict on one scan for each frame of circles."""
        guard = KeepOutGuard(self.scenario, self.grid, KeepOutSettings(**zone))
        scans = (self.lidar.scan([*self.sensors, *f], self._walls, self.rng) for f in frames)
        return [guard.check(scan, self._mounting, self.believed, Pose(0, 0)) for scan in scans]

    def person(self, *, crouching):
        """Return two legs or one trunk at least 2 cm inside the zone, or None if none fits."""
        rng = self.rng
        for _ in range(200):
            radius = rng.uniform(0.14, 0.2) if crouching else rng.uniform(0.045, 0.07)
            reach = rng.uniform(self.scenario.charger.radius + 0.03, KEEP_OUT - 0.02)
            centre = cmath.rect(reach + radius, rng.uniform(-HALF_BEAM, HALF_BEAM))
            other = centre + cmath.rect(rng.uniform(0.15, 0.3), rng.uniform(0, math.tau))
            body = [(centre, radius)] if crouching else [(centre, radius), (other, radius)]
            if all(self.fits(*circle) for circle in body):
                return body
        return None

    def fits(self, centre, radius):
        others = [(0, self.scenario.charger.radius), *self.sensors]
        if any(abs(centre - place) < radius + size for place, size in others):
            return False
        rim = centre + radius * np.exp(1j * np.linspace(0, math.tau, 24))
        sight = np.concatenate([rim, np.linspace(0, 1, 40) * centre])
        return self.grid is None or not occupied(self.grid, self.car, sight, self._warp).any()


def walking_in(body, scans=4):
    """Frames in which a body comes from the side at 1 m/s, and stays."""
    side = 1j if body[0][0].imag > 0 else -1j
    steps = [0.2 * n * side for n in range(scans, 0, -1)] + [0] * 5
    return [[]] * 4 + [[(centre + step, radius) for centre, radius in body] for step in steps]


def stops(scenario, grid, rng, *, anywhere=False):
    """Endless (scenario, the car's true pose, the sensors' true places).

    The car stands 0.35-1 m from a listed sensor or, `anywhere`, from one that is put near a wall.
    """
    walls = np.argwhere(grid.occupied) if anywhere else None
    while True:
        sensor = scenario.sensors[rng.integers(len(scenario.sensors))]
        here = scenario
        if anywhere:
            x, y = grid.to_points(walls[rng.integers(len(walls))]) + rng.uniform(-0.3, 0.3, 2)
            sensor = replace(sensor, x=x, y=y)
            here = scenario.with_sensors([sensor])
        places = {s.id: np.array([s.x, s.y]) + rng.normal(0, 0.05, 2) for s in here.sensors}
        heading, away = rng.uniform(0, math.tau), rng.triangular(0.35, 0.4, 1.0)
        car = Pose(*places[sensor.id], heading).ahead(-away)
        car = car._replace(yaw=heading + rng.normal(0, 0.1))
        if min(math.dist(car[:2], place) for place in places.values()) < 0.35:
            continue
        if grid is not None:
            rim = (here.charger.radius + 0.08) * np.exp(1j * np.linspace(0, math.tau, 32))
            sight = np.linspace(0, away, 50) * cmath.exp(1j * (heading - car.yaw))
            cell = np.rint(grid.to_cells(np.array(car[:2]))).astype(int)
            if (cell < 0).any() or (cell >= grid.occupied.shape).any() or grid.blocked[tuple(cell)]:
                continue
            if occupied(grid, car, np.concatenate([rim, rim / 2, sight])).any():
                continue
        yield here, car, [tuple(place) for place in places.values()]
