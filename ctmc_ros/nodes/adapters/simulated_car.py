"""One car of the simulator node, with its relay and its topics."""

import math
import time
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, LaserScan
from std_msgs.msg import Header

from ctmc_ros.model.scenario import Car
from ctmc_ros.msg import CarTruth
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.conversions import pose_from_msg, pose_to_msg, scan_to_msg, seconds
from ctmc_ros.sim.car import STEP, CarBody
from ctmc_ros.sim.devices import EmulatedRelay
from ctmc_ros.sim.scene import LIDAR_RATE

BATTERY_VOLTAGE = 12.0  # V
_BATTERY_SIZE = 4.0  # the battery holds this many budgets, so several missions can run in a row
_LONGEST_GAP = 1.0  # s; a longer gap between an external simulator's poses is a jump in time


class SimulatedCar:
    """`listing` is the car's entry in the scenario, and `body` simulates its motion and energy."""

    def __init__(self, listing: Car, prefix: str, body: CarBody, relay: EmulatedRelay) -> None:
        self.listing, self.prefix, self.body, self._relay = listing, prefix, body, relay
        self.transmitting = False  # in the last step
        self.parked = True
        self.commanded_at = -math.inf  # in wall time
        self.has_answered = False  # a velocity command has arrived since the last step
        # The last speed and turn rate. Like a TurtleBot 3, the car keeps them for ever.
        self._command = (0.0, 0.0)
        self._followed_at = 0.0
        self._scans: Any = None  # the lidar's publisher, if the car has one
        self._scanned_at = -math.inf

    def connect(self, node: BaseNode, on_command: Callable[[], None]) -> None:
        """Create the car's topics. With an external simulator, that simulator provides them."""

        def on_twist(twist: Twist) -> None:
            self._command, self.has_answered = (twist.linear.x, twist.angular.z), True
            self.commanded_at = time.monotonic()
            on_command()

        self._frames = node.frames
        self._odometry = node.create_publisher(Odometry, f"{self.prefix}odom", 10)
        self.battery = node.create_publisher(BatteryState, f"{self.prefix}battery_state", 10)
        node.create_subscription(Twist, f"{self.prefix}cmd_vel", on_twist, 1)

    def add_lidar(self, node: BaseNode) -> None:
        """Give the car a lidar, and a topic by which it can be carried off unawares."""
        self._scans = node.create_publisher(LaserScan, f"{self.prefix}scan", 1)
        node.create_subscription(
            Pose, f"{self.prefix}carry_to", lambda to: self.body.carry_to(pose_from_msg(to)), 1
        )

    def step(self) -> None:
        self.transmitting, self.parked = self._relay.poll(), not any(self._command)
        self.body.step(*self._command, transmitting=self.transmitting)
        self.has_answered = False

    def follow(self, message: Odometry) -> bool:
        """Move to an external simulator's pose. Return False if that simulator's time jumped."""
        before, self._followed_at = self._followed_at, seconds(message.header.stamp)
        pose, elapsed = pose_from_msg(message.pose.pose), self._followed_at - before
        self.transmitting = self._relay.poll()
        if not 0 < elapsed < _LONGEST_GAP:
            self.body.pose = pose
            return False
        self.body.follow(pose, elapsed, transmitting=self.transmitting)
        return True

    def publish_odometry(self, stamp: Time) -> None:
        odometry = Odometry(header=Header(stamp=stamp, frame_id=self._frames.odom))
        odometry.child_frame_id = self._frames.base
        odometry.pose.pose = pose_to_msg(self.listing.depot.relative(self.body.estimate))
        odometry.twist.twist.linear.x = float(self.body.speed)
        odometry.twist.twist.angular.z = float(self.body.turn_rate)
        self._odometry.publish(odometry)

    def publish_scan_if_due(self, stamp: Time) -> None:
        if self._scans and seconds(stamp) - self._scanned_at > 1 / LIDAR_RATE - STEP / 2:
            self._scanned_at, header = (
                seconds(stamp),
                Header(stamp=stamp, frame_id=self._frames.base),
            )
            self._scans.publish(scan_to_msg(self.body.scan(), header))

    def publish_gauge(self, stamp: Time) -> None:
        """Publish the state of a battery that is never recharged, if the car has a gauge."""
        if (drawn := self.body.gauge_reading()) is not None:
            full = _BATTERY_SIZE * self.listing.charger.budget
            charge = max(full - drawn, 0.0) / BATTERY_VOLTAGE / 3600
            header = Header(stamp=stamp)
            self.battery.publish(
                BatteryState(header=header, voltage=BATTERY_VOLTAGE, charge=charge, present=True)
            )

    def truth(self) -> Any:
        return CarTruth(
            id=self.listing.id,
            pose=pose_to_msg(self.body.pose),
            transmitting=self._relay.poll(),
            energy_drawn=float(self.body.energy_drawn),
            collisions=self.body.collisions,
        )
