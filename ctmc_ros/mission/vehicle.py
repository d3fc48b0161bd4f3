"""The car as the mission commands and measures it."""

from collections.abc import Sequence
from typing import NamedTuple

from ctmc_ros.mission.energy_account import EnergyAccount
from ctmc_ros.mission.localisation import LocalisationMonitor
from ctmc_ros.mission.protocols import Leg, Robot, RobotError
from ctmc_ros.mission.requests import Interruption, Requests
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.geometry import Pose, distance

HOME_RADIUS = 0.25  # m from the depot within which the car counts as home


class _Counters(NamedTuple):
    seconds: float
    metres: float
    rf_seconds: float


class Vehicle:
    """Every command to the drive and the transmitter passes through here. No call blocks.

    Once a cancel is set, whatever would move the car or switch RF on raises Interruption instead.
    So does whatever would start a move or switch RF on while the car is lost.
    """

    def __init__(
        self,
        robot: Robot,
        state: MissionState,
        requests: Requests,
        localisation: LocalisationMonitor,
    ) -> None:
        self._localisation = localisation
        self._robot, self._requests, self._depot = robot, requests, state.scenario.depot
        self.leg = Leg.ENDED  # whether the drive was moving, done or failed at the last poll
        self.transmitting = False
        self.energy = EnergyAccount(
            state.scenario.charger, state.energy, settles=robot.drive.settles
        )
        self._counters = self._read_counters()
        self._started = self._counters.seconds - state.time
        self.energy.correct(robot.gauges.battery_drawn())

    def go(self, path: Sequence[Pose]) -> None:
        self._raise_unless_allowed()
        self._robot.drive.go(path)

    def nudge(self, turn: float, advance: float) -> None:
        self._raise_unless_allowed()
        self._robot.drive.nudge(turn, advance)

    def poll(self) -> None:
        self._raise_if_cancelled()
        self.leg = self._robot.drive.poll()

    def stop(self) -> None:
        self._robot.drive.stop()
        self.measure()
        self.leg = Leg.ENDED

    def transmit(self) -> None:
        """Switch RF on for a short lease, which has to be renewed in each control period."""
        self._raise_unless_allowed()
        self.transmitting = True
        self._robot.transmitter.renew()

    def switch_off(self) -> None:
        self._robot.transmitter.off()
        self.transmitting = False

    def measure(self) -> None:
        """Add the time, the distance and the RF time since the last call to the energy account."""
        before, self._counters = self._counters, self._read_counters()
        # A restarted node or simulator sets its counters back, which must not reduce the energy
        # counted.
        seconds, metres, rf_seconds = (
            max(new - old, 0.0) for old, new in zip(before, self._counters, strict=True)
        )
        self._started += self._counters.seconds - before.seconds - seconds
        self.energy.add(seconds, metres, rf_seconds, driving=self.leg is Leg.MOVING)
        self.energy.correct(self._robot.gauges.battery_drawn())

    def time(self) -> float:
        """The seconds for which the mission had run at the last `measure`."""
        return self._counters.seconds - self._started

    def fresh_pose(self) -> Pose | None:
        """The car's pose, or None if the drive has no fresh one or is gone."""
        try:
            return self._robot.drive.pose()
        except RobotError:
            return None

    def is_home(self) -> bool:
        pose = self.fresh_pose()
        return pose is not None and distance(pose, self._depot) <= HOME_RADIUS

    def _raise_unless_allowed(self) -> None:
        self._raise_if_cancelled()
        if self._localisation.lost:
            raise Interruption

    def _raise_if_cancelled(self) -> None:
        if self._requests.cancel:
            raise Interruption

    def _read_counters(self) -> _Counters:
        robot = self._robot
        return _Counters(robot.clock.now(), robot.gauges.odometer(), robot.transmitter.on_time())
