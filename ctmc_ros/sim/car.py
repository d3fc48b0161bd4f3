"""A simulated differential-drive car, with its energy use, collisions and localisation error."""

import math
from collections.abc import Sequence
from random import Random

import numpy as np

from ctmc_ros.hardware.transmitter.scan import Scan
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.model.scenario import Obstacle, Scenario
from ctmc_ros.sim.conditions import GAUGE_STEPS, Conditions
from ctmc_ros.sim.network import Network, VirtualSensor
from ctmc_ros.sim.scene import Scene
from ctmc_ros.site.site import Site

STEP = 0.1  # s of simulated time in one step
_MAX_TURN_RATE = 1.5  # rad/s
_STILL = 0.01  # m/s or rad/s below which a car counts as parked
_CORRELATION_LENGTH = 1.0  # m of wheel travel over which the localisation error decorrelates
_SEEDS_PER_CAR = 10**9  # the gap between cars' seeds, so that different runs share no seed
_NEARBY_RADIUS = 1.0  # m that the car moves before the list of nearby sensors is rebuilt


def cars_and_network(
    scenario: Scenario, site: Site, conditions: Conditions, seed: int
) -> tuple[list["CarBody"], Network]:
    """Build the cars, in the scenario's order, and the sensors. Any car's site will do."""
    # The random streams are separate, so that every policy meets the same sensors and cars.
    network = Network(scenario, site, conditions, Random(f"network {seed}"))
    cars = []
    for rank, each in enumerate(scenario.cars):
        gauge = conditions.gauges[(seed + rank) % len(conditions.gauges)]
        rng = Random(f"car {car_seed(seed, rank)}")
        cars.append(CarBody(scenario.of_car(each.id), site, conditions, rng, network.nodes, gauge))
    for car in cars:
        car.scene = cars[0].scene
        car.others = [other for other in cars if other is not car]
    return cars, network


def car_seed(seed: int, rank: int) -> int:
    """Return the seed of the car with index `rank`. The first car gets `seed` unchanged."""
    return seed + rank * _SEEDS_PER_CAR


class CarBody:
    """A car's true state. `gauge` names its battery gauge's resolution in `GAUGE_STEPS`."""

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        conditions: Conditions,
        rng: Random,
        sensors: Sequence[VirtualSensor] = (),
        gauge: str = "fine",
    ) -> None:
        self._charger, self._site, self._rng = scenario.charger, site, rng
        self.pose = scenario.depot
        self.speed = self.turn_rate = 0.0
        self.odometer = 0.0
        self.energy_drawn = 0.0
        self.collisions = 0  # counts contacts with obstacles, sensors and cars
        self.others: list[CarBody] = []
        self.scene = Scene(site)
        self.slips = False  # whether blocked wheels spin on, so that the odometry does not notice
        self.cars_touched = 0
        self._touching = False
        self._backing_limit = conditions.backing_limit
        # The metres that the base may still reverse. A base with a limit starts with none.
        self._backing_left = 0.0 if math.isfinite(self._backing_limit) else math.inf
        self._sensors = sensors
        self._nearby: list[VirtualSensor] = []
        self._nearby_centre = Pose(math.inf, math.inf)
        charger, standing = scenario.charger, conditions.most_extra_standing_power
        extra = rng.uniform(0, conditions.most_extra_running_power)
        self.running_power = charger.running_power * (1 + extra)
        self.parked_power = charger.parked_power * (1 + rng.uniform(0, standing))
        self.transmit_power = charger.transmit_power * (1 + rng.uniform(0, standing))
        self._gauge_step, self._gauge_phase = GAUGE_STEPS[gauge], rng.random()
        self._sigmas = (conditions.pose_error, conditions.pose_error, conditions.heading_error)
        self._errors = [rng.gauss(0, sigma) for sigma in self._sigmas]
        # The transform from the true pose to the believed one, once the two have parted.
        self._offset: Pose | None = None
        self._lidar_noise = np.random.default_rng(round(1e9 * self._gauge_phase))

    @property
    def estimate(self) -> Pose:
        """The pose as the car's localisation reports it, with its error."""
        (x, y, yaw), pose = self._errors, self._believed()
        return Pose(pose.x + x, pose.y + y, wrap(pose.yaw + yaw))

    def carry_to(self, pose: Pose) -> None:
        """Put the car somewhere else, with no sign of that in its odometry or localisation."""
        believed, self.pose = self._believed(), pose
        self._offset = believed.compose(pose.inverse())

    def set_estimate(self, pose: Pose) -> None:
        """Restart the localisation from this pose, be it right or wrong."""
        self._offset, self._errors = pose.compose(self.pose.inverse()), [0.0, 0.0, 0.0]

    def scan(self) -> Scan:
        cars = [Obstacle(*car.pose[:2], radius=car._charger.radius) for car in self.others]
        return self.scene.scan(self.pose, cars, self._lidar_noise)

    def gauge_reading(self) -> float | None:
        """Return the joules drawn, in the gauge's steps, or None if the car has no gauge."""
        step = self._gauge_step
        return None if step is None else (self.energy_drawn / step + self._gauge_phase) // 1 * step

    def step(self, speed: float, turn_rate: float, *, transmitting: bool) -> None:
        charger = self._charger
        running = speed != 0 or turn_rate != 0
        self._draw(STEP, running=running, transmitting=transmitting)
        if not running or (speed < 0 and self._backing_left <= 0):
            self.speed = self.turn_rate = 0.0
            return
        speed = max(-charger.speed, min(speed, charger.speed))
        self.turn_rate = max(-_MAX_TURN_RATE, min(turn_rate, _MAX_TURN_RATE))
        x, y, yaw = self.pose
        turn = self.turn_rate * STEP
        moved = Pose(x, y, yaw + turn / 2).ahead(speed * STEP)
        blocked = speed != 0 and self._collides(moved)
        self.pose = Pose(moved.x, moved.y, wrap(yaw + turn))
        if blocked and self.slips:
            self.carry_to(Pose(x, y, self.pose.yaw))
        elif blocked:
            speed, self.pose = 0.0, Pose(x, y, self.pose.yaw)
        self.speed = speed
        self.odometer += abs(speed) * STEP
        self._backing_left = min(self._backing_left + speed * STEP, self._backing_limit)
        self._drift(abs(speed) * STEP + abs(turn) * charger.radius)

    def follow(self, pose: Pose, seconds: float, *, transmitting: bool) -> None:
        """Account for the energy and collisions of a car that another simulator moves."""
        motion = max(distance(self.pose, pose), abs(wrap(pose.yaw - self.pose.yaw)))
        self._draw(seconds, running=motion > _STILL * seconds, transmitting=transmitting)
        self._collides(pose)
        self.pose = pose

    def _believed(self) -> Pose:
        return self.pose if self._offset is None else self._offset.compose(self.pose)

    def _draw(self, seconds: float, *, running: bool, transmitting: bool) -> None:
        power = self.running_power if running else self.parked_power
        if transmitting:
            power += self.transmit_power
        self.energy_drawn += seconds * power

    def _collides(self, moved: Pose) -> bool:
        hits_a_sensor, hits_a_car = self._hits_a_sensor(moved), self._hits_a_car(moved)
        touching = hits_a_sensor or hits_a_car or self._hits_an_obstacle(moved)
        if touching and not self._touching:  # a lasting contact counts once
            self.collisions += 1
            if hits_a_car:
                self.cars_touched += 1
        self._touching = touching
        return touching

    def _hits_an_obstacle(self, moved: Pose) -> bool:
        """A car may leave an obstacle that was put down against it."""
        radius, gap_to = self._charger.radius, self.scene.gap_to_passing
        if self._site.clearance_at(moved) < radius:
            return True
        return (gap := gap_to(moved)) < radius and gap < gap_to(self.pose)

    def _hits_a_car(self, moved: Pose) -> bool:
        return any(
            distance(moved, other.pose)
            < min(self._charger.radius + other._charger.radius, distance(self.pose, other.pose))
            for other in self.others
        )

    def _hits_a_sensor(self, moved: Pose) -> bool:
        def gap(pose: Pose, node: VirtualSensor) -> float:
            return distance(pose, node.sensor) - node.sensor.radius - self._charger.radius

        if distance(moved, self._nearby_centre) > _NEARBY_RADIUS:
            self._nearby_centre = moved
            self._nearby = [
                n for n in self._sensors if n.sensor.radius and gap(moved, n) < _NEARBY_RADIUS
            ]
        hit = [n for n in self._nearby if (now := gap(moved, n)) < 0 and now < gap(self.pose, n)]
        for node in hit:
            node.harm()
        return bool(hit)

    def _drift(self, metres: float) -> None:
        """Update the localisation error by a Gauss-Markov step, which preserves its variance."""
        if metres and any(self._sigmas):
            kept = math.exp(-metres / _CORRELATION_LENGTH)
            fresh = math.sqrt(1 - kept**2)
            self._errors = [
                kept * error + fresh * self._rng.gauss(0, sigma)
                for error, sigma in zip(self._errors, self._sigmas, strict=True)
            ]
