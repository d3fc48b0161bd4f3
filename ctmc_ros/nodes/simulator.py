"""The built-in simulator as a node. Under Gazebo it supplies only the radio and the sensors.

It plays the USB relay and the access point on pseudo-terminals, so the real drivers run unchanged.
"""

import contextlib
import sys
import time
from pathlib import Path

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.msg import SensorReading, SensorState, SimulatorTruth
from ctmc_ros.nodes.adapters.upkeep import SimulatedUpkeep
from ctmc_ros.nodes.common.base import LATCHED, BaseNode, Health, run_node
from ctmc_ros.nodes.common.conversions import map_header, pose_from_msg, pose_to_msg, seconds
from ctmc_ros.sim.car import STEP, car_and_network
from ctmc_ros.sim.conditions import CONDITIONS, named_conditions
from ctmc_ros.sim.devices import EmulatedAccessPoint, EmulatedRelay
from ctmc_ros.site.site import Site

_COMMAND_LIFE = 5  # steps; the car stops if cmd_vel does
_BRIDGE_PATIENCE = 3.0  # s of wall time; by then the navigator has given the bridge up too
_BATTERY_STEPS = 5
_BATTERY_VOLTAGE = 12.0
_BATTERY_SIZE = 4.0  # budgets, so that a few missions can follow each other
_TRUTH_PERIOD = 0.2  # s of wall time
_LONGEST_GAP = 1.0  # s between an outside simulator's poses


class Simulator(BaseNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        self._scenario = scenario = self.scenario_setting()
        relay_port = self.setting("relay_port", "", "Where to put the emulated USB relay")
        ports = self.setting(
            "access_point_ports", [""], "Where to put the emulated access points, in their order"
        )
        if not (relay_port and all(ports)):
            raise InputError("parameters relay_port and access_point_ports need paths")
        car = self.setting("car", "builtin", "builtin, or external to follow ground_truth")
        if car not in ("builtin", "external"):
            raise InputError(f"parameter car needs builtin or external, not {car!r}")
        speed_up = self.positive_setting(
            "speed_up", 1.0, "The most that the built-in car's clock may outrun real time"
        )
        conditions = self.setting("conditions", "ideal", f"One of {', '.join(CONDITIONS)}")
        seed = self.setting("seed", 0, "For the draws of the conditions")
        self._car, self._network = car_and_network(
            scenario, Site(scenario), named_conditions(conditions), seed
        )
        self._stamp = Time()
        self._steps = 0
        self._command, self._commanded_at_step = (0.0, 0.0), -_COMMAND_LIFE
        self._stepped_at = self._waiting_since = time.monotonic()
        self._bridge_answers = True
        self._unanswered_packets = 0

        with contextlib.ExitStack() as devices:
            self._relay = devices.enter_context(contextlib.closing(EmulatedRelay(Path(relay_port))))
            self._access_points = [
                devices.enter_context(contextlib.closing(EmulatedAccessPoint(Path(port))))
                for port in ports
            ]
            self._devices = devices.pop_all()
        self._truth = self.create_publisher(SimulatorTruth, "simulator/truth", LATCHED)
        self.create_wall_timer(_TRUTH_PERIOD, self._publish_truth)
        if car == "external":
            self.create_subscription(Odometry, "ground_truth", self._on_ground_truth, 10)
            return
        self._shortest_step = STEP / speed_up
        self._service = None
        if self.setting("service", False, "Charge at the depot, drain sensors and skip idle time"):
            self._service = SimulatedUpkeep(
                self, scenario, self._car, self._network, conditions, seed
            )
        self._clock_out = self.create_publisher(Clock, "/clock", 1)
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._battery = self.create_publisher(BatteryState, "battery_state", 10)
        self.create_subscription(Twist, "cmd_vel", self._on_command, 1)
        self.create_subscription(SensorReading, "sensor_readings", self._on_reading, 200)
        self.create_wall_timer(max(self._shortest_step / 2, 0.01), self._step_if_due)

    def health(self) -> Health:
        collisions, harmed = self._car.collisions, ", ".join(self._network.harmed())
        level = DiagnosticStatus.WARN if collisions or harmed else DiagnosticStatus.OK
        return level, f"{collisions} collisions", {"time": seconds(self._stamp), "harmed": harmed}

    def close(self) -> None:
        self._devices.close()

    def _on_command(self, twist: Twist) -> None:
        self._command, self._commanded_at_step = (twist.linear.x, twist.angular.z), self._steps
        self._step_if_due()

    def _on_reading(self, _reading: SensorReading) -> None:
        self._unanswered_packets = max(self._unanswered_packets - 1, 0)
        self._bridge_answers = True
        self._step_if_due()

    def _step_if_due(self) -> None:
        """Faster than real time only while the controller and the bridge keep up."""
        now = time.monotonic()
        if self._unanswered_packets and now - self._waiting_since > _BRIDGE_PATIENCE:
            self._unanswered_packets, self._bridge_answers = 0, False
        in_step = self._commanded_at_step == self._steps and not self._unanswered_packets
        period = self._shortest_step if in_step else max(STEP, self._shortest_step)
        if now - self._stepped_at >= period:
            # Keeping the remainder holds the pace exactly; a long delay is not made up for.
            self._stepped_at = max(self._stepped_at + period, now - period / 2)
            self._step()

    def _step(self) -> None:
        car, on = self._car, self._relay.poll()
        fresh = self._steps - self._commanded_at_step < _COMMAND_LIFE
        car.step(*(self._command if fresh else (0.0, 0.0)), transmitting=on)
        self._steps += 1
        if self._service:
            self._steps += self._service.step(
                self._steps * STEP, parked=not (fresh and any(self._command))
            )
        whole, nanoseconds = divmod(self._steps * round(STEP * 1e9), 10**9)
        self._stamp = Time(sec=whole, nanosec=nanoseconds)
        self._clock_out.publish(Clock(clock=self._stamp))
        self._radiate(STEP, car.pose if on else None)

        odometry = Odometry(header=Header(stamp=self._stamp, frame_id="odom"))
        odometry.child_frame_id = "base_link"
        odometry.pose.pose = pose_to_msg(self._scenario.depot.relative(car.estimate))
        odometry.twist.twist.linear.x = float(car.speed)
        odometry.twist.twist.angular.z = float(car.turn_rate)
        self._odometry.publish(odometry)
        if self._service:
            self._battery.publish(self._service.battery_state(self._stamp))
        elif self._steps % _BATTERY_STEPS == 0 and (drawn := car.gauge_reading()) is not None:
            full = _BATTERY_SIZE * self._scenario.charger.budget
            charge = max(full - drawn, 0.0) / _BATTERY_VOLTAGE / 3600
            header = Header(stamp=self._stamp)
            self._battery.publish(
                BatteryState(header=header, voltage=_BATTERY_VOLTAGE, charge=charge, present=True)
            )

    def _on_ground_truth(self, message: Odometry) -> None:
        elapsed = seconds(message.header.stamp) - seconds(self._stamp)
        self._stamp = message.header.stamp
        pose, on = pose_from_msg(message.pose.pose), self._relay.poll()
        if not 0 < elapsed < _LONGEST_GAP:
            self._car.pose = pose
            return
        self._car.follow(pose, elapsed, transmitting=on)
        self._radiate(elapsed, pose if on else None)

    def _radiate(self, elapsed: float, transmitter: Pose | None) -> None:
        for sent in self._network.step(elapsed, transmitter):
            if sent.access_point < len(self._access_points):
                self._access_points[sent.access_point].write(sent.data)
                if not self._unanswered_packets:
                    self._waiting_since = time.monotonic()
                self._unanswered_packets += self._bridge_answers

    def _publish_truth(self) -> None:
        energies = self._network.energies()
        self._truth.publish(
            SimulatorTruth(
                header=map_header(self._stamp),
                pose=pose_to_msg(self._car.pose),
                transmitting=self._relay.poll(),
                energy_drawn=float(self._car.energy_drawn),
                collisions=self._car.collisions,
                sensors=[
                    SensorState(id=s.id, capacity=float(s.capacity), energy=float(energies[s.id]))
                    for s in self._scenario.sensors
                ],
                harmed=self._network.harmed(),
            )
        )


def main() -> int:
    return run_node(Simulator)


if __name__ == "__main__":
    sys.exit(main())
