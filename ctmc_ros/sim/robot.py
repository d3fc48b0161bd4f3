"""Simulated cars as a mission's `Robot`s, in one process and without waiting for real time."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping

from ctmc_ros.hardware.sensors.access_point import Packet
from ctmc_ros.hardware.sensors.decoder import Decoder
from ctmc_ros.hardware.sensors.tracker import Reading, SensorTracker
from ctmc_ros.hardware.transmitter.keep_out import KeepOutGuard, KeepOutSettings
from ctmc_ros.hardware.transmitter.mounting import Mounting
from ctmc_ros.hardware.transmitter.scan import ScanView, from_frame
from ctmc_ros.mission.protocols import NO_RETURNS, Robot, Sweep, TourPlanner
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.sim.car import STEP, CarBody, car_seed, cars_and_network
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.drive import simulated_drive
from ctmc_ros.sim.scene import LIDAR_RATE
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.client import TrafficClient

_AFTERGLOW = 1.0  # s after a beam goes off in which a packet may still be credited to it
_GUARDED_RANGE = 1.0  # m; the keep-out guard is slow, so it runs only while a body is this near


class Field:
    """The simulator's true state: the sensor network, and a `World` for each car."""

    def __init__(self, scenario: Scenario, site: Site, conditions: Conditions, seed: int) -> None:
        cars, self.network = cars_and_network(scenario, site, conditions, seed)
        self.scenario, self.site = scenario, site
        self.tracker, self.steps = SensorTracker(scenario), 0
        self.packets = 0
        self.miscredited = 0  # packets that were credited to a sensor that did not send them
        self._decoders: dict[int, Decoder] = defaultdict(Decoder)
        self.worlds = [
            World(self, car, each, conditions, car_seed(seed, rank))
            for rank, (each, car) in enumerate(zip(scenario.cars, cars, strict=True))
        ]
        self.running = list(self.worlds)  # the cars that are stepped; other cars are parked

    def wait(self) -> None:
        """Lets one step pass. A mission calls this, through its `World`, whenever it waits."""
        self.step()

    def step(self) -> None:
        for sent in self.network.step(STEP, *[world.move() for world in self.running]):
            for packet in self._decoders[sent.access_point].feed(sent.data):
                assert isinstance(packet, Packet)
                reading = self._hear(packet, self.steps * STEP + sent.delay, sent.access_point)
                self.packets += 1
                if reading.sensor_id != sent.sender:
                    self.miscredited += 1
        self.steps += 1

    def _hear(self, packet: Packet, time: float, access_point: int) -> Reading:
        if len(self.worlds) == 1:
            (world,) = self.worlds
            world.heard.append(self.tracker.add(packet, time, world.pose(), access_point, world.id))
            return world.heard[-1]
        lit = [each for each in self.worlds if each.last_on > time - _AFTERGLOW] or self.worlds
        beams = {world.id: world.pose() for world in lit}
        reading = self.tracker.add_among(packet, time, beams, access_point)
        for world in lit:
            if world.id == reading.car and reading.sensor_id is not None:
                world.harvests.append((reading.sensor_id, reading.harvested))
                if world.linked:
                    world.heard.append(reading)
        return reading


class World:
    """One car's view of the field, which implements the interfaces in mission/protocols.py.

    It is the mission's clock, wheels, transmitter, sensor listener, gauges, lidar and localiser in
    one object. `car` is the simulated body, and `listed` is that car's entry in the scenario.
    """

    def __init__(
        self, field: Field, car: CarBody, listed: Car, conditions: Conditions, seed: int
    ) -> None:
        self.field, self.car, self.network, self.id = field, car, field.network, listed.id
        self.drive = simulated_drive(self, self, self, listed.charger.speed, conditions, seed)
        self.transmitting, self.last_on = False, -math.inf
        self.linked = True  # whether the car's link to the base station works
        self.is_battery_low: Callable[[], bool] = lambda: False
        self.heard: list[Reading] = []
        # In a fleet: (sensor id, J) for each packet that the base station credits to this car.
        self.harvests: list[tuple[str, float]] = []
        self.has_lidar = False  # scans are slow to compute, and matter only where something changes
        # The last scan, with its time and the pose that the car then believed itself to have.
        self._scan: tuple[ScanView, float, Pose] | None = None
        self._keep_out: KeepOutGuard | None = None
        self._refusal = ""
        self._steps_on = 0
        self._command = (0.0, 0.0)

    def robot(self, planner: TourPlanner, traffic: TrafficClient | None = None) -> Robot:
        return Robot(self, self.drive, self, self, self, self, self, planner, traffic)

    def now(self) -> float:
        return self.field.steps * STEP

    def wait(self) -> None:
        self.field.wait()

    def move(self) -> Pose | None:
        """Advances the car by one step, and returns its true pose if RF is on."""
        self.car.step(*self._command, transmitting=self.transmitting)
        if not self.transmitting:
            return None
        self._steps_on, self.last_on = self._steps_on + 1, self.now()
        return self.car.pose

    def pose(self) -> Pose:
        return self.car.estimate

    def doubt(self) -> float:
        return 0.0

    def set_pose(self, pose: Pose) -> None:
        self.car.set_estimate(pose)
        self._scan = None

    def sweep(self) -> Sweep | None:
        if not self.has_lidar:
            return NO_RETURNS
        if self._scan is None or self.now() - self._scan[1] > 1 / LIDAR_RATE - STEP / 2:
            self._scan = ScanView(self.car.scan(), Mounting()), self.now(), self.pose()
        view, time, then = self._scan
        return Sweep(
            from_frame(view.points[view.seen], self.pose().relative(then)), view.step, time
        )

    def command(self, speed: float, turn_rate: float) -> None:
        self._command = speed, turn_rate

    def renew(self) -> None:
        """Renews the RF lease, which switches the transmitter on unless a body is in the beam."""
        self._refusal = self._check_beam() if self.has_lidar else ""
        if self._refusal:
            self.off()
        else:
            self.transmitting = True

    def _check_beam(self) -> str:
        """Returns why the real transmitter's keep-out guard would refuse RF, or ""."""
        car, field = self.car, self.field
        if car.scene.gap_to_passing(car.pose) > _GUARDED_RANGE:
            self._keep_out = None
            return ""
        if self._keep_out is None:
            scenario = field.scenario.of_car(self.id)
            self._keep_out = KeepOutGuard(scenario, field.site.grid, KeepOutSettings())
        problem = self._keep_out.check(car.scan(), Mounting(), self.pose(), car.pose)
        return problem.value if problem else ""

    def off(self) -> None:
        self.transmitting = False
        self.field.tracker.beam_is_off(self.id)

    def on_time(self) -> float:
        return self._steps_on * STEP

    def refusal(self) -> str:
        return self._refusal

    def readings(self) -> list[Reading]:
        readings, self.heard = self.heard, []
        return readings

    def energies(self) -> Mapping[str, float]:
        return {}

    def listened_until(self, sensor_id: str) -> float | None:
        on_board = len(self.field.worlds) == 1  # a single car carries its own sensor bridge
        return self.now() if self.linked or on_board else None

    def odometer(self) -> float:
        return self.car.odometer

    def battery_drawn(self) -> float | None:
        return self.car.gauge_reading()

    def battery_low(self) -> bool:
        return self.is_battery_low()
