"""The parts of a running mission that all its steps share, and the control loop's tick."""

from collections.abc import Callable

from ctmc_ros.hardware.sensors.tracker import Reading
from ctmc_ros.mission.budget import EnergyBudget
from ctmc_ros.mission.fleet.interface import TrafficRules
from ctmc_ros.mission.interruptions import Interruptions
from ctmc_ros.mission.journal import Event
from ctmc_ros.mission.localisation import LocalisationMonitor
from ctmc_ros.mission.lookout import Lookout
from ctmc_ros.mission.protocols import Leg, Robot, RobotError
from ctmc_ros.mission.recorder import Recorder
from ctmc_ros.mission.requests import Interruption, Requests
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.vehicle import Vehicle
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.site import Site

_POSE_TIMEOUT = 10.0  # s without a pose after which the mission fails


class MissionContext:
    """Holds the parts that all steps share. A step waits only in `tick`, which may interrupt it.

    `on_event` gets each event, for the journal. `traffic_rules` builds the rules for one car or for
    a fleet.
    """

    def __init__(
        self,
        robot: Robot,
        site: Site,
        state: MissionState,
        requests: Requests,
        on_event: Callable[[Event], None],
        traffic_rules: Callable[["MissionContext"], TrafficRules],
    ) -> None:
        self.robot, self.site, self.state, self.scenario = robot, site, state, state.scenario
        self._requests = requests
        self.localisation = LocalisationMonitor(robot, site, state)
        self.vehicle = Vehicle(robot, state, requests, self.localisation)
        self.recorder = Recorder(self.vehicle, state, requests, on_event)
        self.lookout = Lookout(robot, site)
        self.traffic = traffic_rules(self)
        self.budget = EnergyBudget(self.vehicle, site, state, self.traffic)
        self.interruptions = Interruptions(requests, state, robot.gauges, self.budget, self.traffic)

    def tick(self) -> list[Reading]:
        """Let one control period pass, and return the sensors' readings from it.

        Raises Interruption if the current step must end.
        """
        self.robot.clock.wait()
        readings = self.measure()
        self.check_pose()
        self.vehicle.poll()
        if self.vehicle.leg is Leg.MOVING and (pose := self.vehicle.fresh_pose()):
            self.state.trail.add(pose)
        self.recorder.record_progress_if_due()
        self.traffic.tick()
        self.interruptions.check()
        return readings

    def check_pose(self, *, thoroughly: bool = False) -> None:
        """Check the newest scan against the pose, and end the step at the first sign of trouble.

        The next scan then decides, with the car standing, whether it is lost.
        """
        monitor = self.localisation
        was_lost, was_refuted = monitor.lost, monitor.refutations > 0
        monitor.update(thoroughly=thoroughly)
        if was_lost:
            return
        if monitor.lost or (monitor.refutations and not was_refuted):
            self.halt()
            if monitor.lost:
                self.recorder.record("lost", monitor.lost)
            raise Interruption

    def measure(self) -> list[Reading]:
        """Count the energy that the car spent and the sensors gained. Returns the new readings."""
        self.vehicle.measure()
        readings = self.robot.listener.readings()
        for reading in readings:
            sensor = self.scenario.sensor_by_id.get(reading.sensor_id or "")
            if sensor is not None and reading.residual is not None:
                self.recorder.set_stored_energy(sensor, reading.residual)
            elif sensor is not None:
                self.recorder.credit(sensor, reading.harvested)
        return readings

    def pose(self) -> Pose:
        """The car's pose. While it is unknown, the car waits with its wheels and RF off."""
        deadline = self.robot.clock.now() + _POSE_TIMEOUT
        while (pose := self.robot.drive.pose()) is None:
            self.halt()
            if self._requests.cancel:
                raise Interruption
            if self.robot.clock.now() > deadline:
                raise RobotError(f"the car's pose has been unknown for {_POSE_TIMEOUT:g} s")
            self.robot.clock.wait()
        return pose

    def halt(self) -> None:
        """Switch RF off, stop the car, and give up its reservation."""
        self.switch_off()
        self.vehicle.stop()
        self.measure()
        self.traffic.release()

    def switch_off(self) -> None:
        """Switch RF off, and give up the beam's reservation."""
        if self.vehicle.transmitting:
            self.vehicle.switch_off()
            self.traffic.release()
