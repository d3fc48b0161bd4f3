"""The car and the network as a `Robot`, in one process and as fast as it goes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from random import Random

from ctmc_ros.hardware.sensors.access_point import Packet
from ctmc_ros.hardware.sensors.decoder import Decoder
from ctmc_ros.hardware.sensors.tracker import Reading, SensorTracker
from ctmc_ros.mission.follower import Follower
from ctmc_ros.mission.protocols import Leg, Robot, TourPlanner
from ctmc_ros.model.geometry import Pose, path_length
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.sim.car import STEP, Car
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.network import Network
from ctmc_ros.site.site import Site

_BATTERY_RESOLUTION = 0.1  # J


class World:
    """The truth, and the clock, base, transmitter, listener and gauges that give a view of it."""

    def __init__(self, scenario: Scenario, site: Site, conditions: Conditions, seed: int) -> None:
        # Separate streams, so that both policies meet the same sensors and the same car.
        self.car = Car(scenario, site, conditions, Random(f"car {seed}"))
        self.network = Network(scenario, site, conditions, Random(f"network {seed}"))
        self.drive = _Drive(self, scenario.charger.speed, conditions, Random(f"legs {seed}"))
        self.transmitting = False
        self.settling = False
        self._steps = self._steps_on = 0
        self._command = (0.0, 0.0)
        self._decoders: dict[int, Decoder] = defaultdict(Decoder)
        self._tracker = SensorTracker(scenario)
        self._readings: list[Reading] = []

    def robot(self, planner: TourPlanner) -> Robot:
        return Robot(
            clock=self,
            drive=self.drive,
            transmitter=self,
            listener=self,
            gauges=self,
            planner=planner,
        )

    def now(self) -> float:
        return self._steps * STEP

    def wait(self) -> None:
        self.car.step(*self._command, transmitting=self.transmitting, settling=self.settling)
        for sent in self.network.step(STEP, self.car.pose if self.transmitting else None):
            for packet in self._decoders[sent.access_point].feed(sent.data):
                assert isinstance(packet, Packet)
                time = self.now() + sent.delay
                self._readings.append(
                    self._tracker.add(packet, time, self.pose(), sent.access_point)
                )
        self._steps += 1
        self._steps_on += self.transmitting

    def pose(self) -> Pose:
        return self.car.estimate

    def command(self, speed: float, turn_rate: float) -> None:
        self._command = speed, turn_rate

    def renew(self) -> None:
        self.transmitting = True

    def off(self) -> None:
        self.transmitting = False
        self._tracker.beam_is_off()

    def on_time(self) -> float:
        return self._steps_on * STEP

    def refusal(self) -> str:
        return ""

    def readings(self) -> list[Reading]:
        readings, self._readings = self._readings, []
        return readings

    def energies(self) -> Mapping[str, float]:
        return {}

    def listened_until(self, sensor_id: str) -> float | None:
        return self.now()

    def odometer(self) -> float:
        return self.car.odometer

    def battery_drawn(self) -> float | None:
        return self.car.energy_drawn // _BATTERY_RESOLUTION * _BATTERY_RESOLUTION


class _Drive(Follower):
    """The follower, with a real drive's faults: legs that fail part of the way, and settling."""

    def __init__(self, world: World, speed: float, conditions: Conditions, rng: Random) -> None:
        super().__init__(world, world, speed)
        self._world, self._conditions, self._rng = world, conditions, rng
        self._fails_at: float | None = None  # on the odometer
        self._failed_last = False
        self._began: tuple[float, float] | None = None  # a leg's time and odometer
        self._moving = False
        self._settled_at = 0.0

    def go(self, path: Sequence[Pose]) -> None:
        super().go(path)
        self._moving, self._began = True, (self._world.now(), self._world.odometer())
        fails = self._rng.random() < self._conditions.leg_failure and not self._failed_last
        share = self._rng.random()
        self._fails_at = self._world.odometer() + share * path_length(path) if fails else None
        self._failed_last = fails

    def nudge(self, turn: float, advance: float) -> None:
        super().nudge(turn, advance)
        self._moving, self._began, self._fails_at = True, None, None

    def poll(self) -> Leg:
        world = self._world
        if self._fails_at is not None and world.odometer() >= self._fails_at:
            self._fails_at = None
            self._begin([], Leg.FAILED)
        leg = super().poll()
        if self._moving and leg is not Leg.UNDER_WAY:
            self._moving, self._settled_at = False, world.now() + self._conditions.settling_time
            if self._began is not None:
                rolling = (world.odometer() - self._began[1]) / self._speed
                earliest = self._began[0] + rolling + self._conditions.least_stop_time
                self._settled_at = max(self._settled_at, earliest)
        world.settling = world.now() < self._settled_at
        return Leg.UNDER_WAY if world.settling else leg

    def stop(self) -> None:
        super().stop()
        self._moving, self._fails_at, self._settled_at = False, None, 0.0
        self._world.settling = False
