"""The car and the network as a `Robot`, in one process and as fast as it goes."""

from collections import defaultdict
from collections.abc import Mapping

from ctmc_ros.hardware.sensors.access_point import Packet
from ctmc_ros.hardware.sensors.decoder import Decoder
from ctmc_ros.hardware.sensors.tracker import Reading, SensorTracker
from ctmc_ros.mission.protocols import Robot, TourPlanner
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.sim.car import STEP, car_and_network
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.drive import simulated_drive
from ctmc_ros.site.site import Site


class World:
    """The truth, and the clock, base, transmitter, listener and gauges that give a view of it."""

    def __init__(self, scenario: Scenario, site: Site, conditions: Conditions, seed: int) -> None:
        self.car, self.network = car_and_network(scenario, site, conditions, seed)
        self.drive = simulated_drive(self, self, self, scenario.charger.speed, conditions, seed)
        self.transmitting = False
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
        self.car.step(*self._command, transmitting=self.transmitting)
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
        return self.car.gauge_reading()

    def battery_low(self) -> bool:
        return False
