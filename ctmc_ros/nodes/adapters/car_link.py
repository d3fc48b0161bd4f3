"""Turns a car's topics into events for the dispatcher, and the dispatcher's commands into calls."""

import math
import threading
import time
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.action import ActionClient
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from ctmc_ros import msg
from ctmc_ros.action import RunMission
from ctmc_ros.hardware.battery import LOW_SHARE, Battery
from ctmc_ros.model.scenario import Car
from ctmc_ros.nodes.adapters.docks import DockActions
from ctmc_ros.nodes.adapters.journals import JournalCopy
from ctmc_ros.nodes.adapters.navigator_status import STATUS_TOPIC, status_from_msg
from ctmc_ros.nodes.adapters.odometry import battery_report
from ctmc_ros.nodes.common.base import LATCHED, BaseNode
from ctmc_ros.nodes.common.calls import ServiceCall
from ctmc_ros.service import events

# Seconds of wall time for which a battery reading is valid; a Create 3 sends one every 5 s.
_READING_LIFE = 30.0

Post = Callable[[events.ServiceEvent], None]


class CarLink:
    """The dispatcher's connection to one car.

    The dispatcher's loop calls `poll` and `execute`. Callbacks pass events to that loop through
    `post`, and docking runs in a thread from `start_thread`.
    """

    def __init__(
        self,
        node: BaseNode,
        car: Car,
        prefix: str,
        folder: Path,
        dock: DockActions,
        post: Post,
        start_thread: Callable[[Callable[[], None]], object],
    ) -> None:
        """A fleet's car has a `prefix` on its topics, and its journals are copied to `folder`."""
        self._node, self._car, self.prefix, self._dock = node, car, prefix, dock
        self._post, self._start_thread = post, start_thread
        self.emergency_stop = False  # whether the transmitter's emergency stop is latched
        self._journals = JournalCopy(node, folder / prefix, prefix) if prefix else None
        self._action = f"{prefix}run_mission"
        self._missions = ActionClient(node, RunMission, self._action)
        self._recalls = node.create_client(Trigger, f"{prefix}return_home")
        self._recall: ServiceCall | None = None
        self._cancel_manoeuvre = threading.Event()
        self._battery = Battery()
        self._level: events.BatteryLevel | None = None
        self._level_at = self._status_at = -math.inf  # wall times
        for kind, topic, callback, qos in (
            (msg.NavigatorStatus, STATUS_TOPIC, self._on_status, 1),
            (msg.TransmitterState, "transmitter/state", self._on_transmitter, LATCHED),
            (BatteryState, "battery_state", self._on_battery, qos_profile_sensor_data),
        ):
            node.create_subscription(kind, prefix + topic, callback, qos)

    def poll(self) -> list[events.CarEvent]:
        """Return events for the newest battery reading, and for a navigator that has gone silent.

        DDS is slow to notice a killed server, so the navigator's status serves as its heartbeat.
        """
        car, now = self._car.id, time.monotonic()
        fresh = now - self._level_at < _READING_LIFE
        news: list[events.CarEvent] = [events.BatteryRead(car, self._level if fresh else None)]
        if now - self._status_at > events.HEARTBEAT_LIFE:
            news.append(events.NavigatorMissing(car, "the navigator is not running"))
        return news

    def execute(self, command: events.CarCommand) -> None:
        match command:
            case events.SendGoal():
                # The navigator's status tells what becomes of the goal, so no answer is awaited.
                self._node.call_soon(partial(self._missions.send_goal_async, self._goal(command)))
            case events.Recall():
                if self._recall and not self._recall.answered.is_set():
                    self._recall.forget()
                self._recall = ServiceCall(self._node, self._recalls, Trigger.Request())
            case events.CancelManoeuvre():
                self._cancel_manoeuvre.set()
            case _:
                self._cancel_manoeuvre.clear()
                self._start_thread(partial(self._manoeuvre, command))

    def _manoeuvre(self, command: events.Undock | events.Dock) -> None:
        def interrupted() -> bool:
            return self._cancel_manoeuvre.is_set() or self._node.exiting.is_set()

        if isinstance(command, events.Undock):
            fault = self._dock.leave(interrupted)
        else:
            if command.back_out_first:
                self._dock.leave(interrupted)  # it fails if the car is off the dock, which is fine
            fault = "it was cancelled" if interrupted() else self._dock.enter(interrupted)
        if not self._node.exiting.is_set():
            self._post(events.ManoeuvreEnded(self._car.id, fault))

    def _goal(self, command: events.SendGoal) -> Any:
        tour = command.tour
        goal = RunMission.Goal(
            resume=tour is None,
            time_allowed=float(command.time_allowed),
            answers_status=command.answers,
        )
        if tour is None:
            return goal
        if tour.charger.budget < self._car.charger.budget:
            goal.budget = float(tour.charger.budget)
        goal.sensors = [
            msg.Sensor(id=each.id, capacity=float(each.capacity), residual=float(each.residual))
            for each in tour.sensors
        ]
        goal.tasks = [
            msg.Task(
                id=task.id,
                threshold=float(task.threshold),
                sensor_ids=list(task.weights),
                weights=list(task.weights.values()),
            )
            for task in tour.tasks
        ]
        return goal

    def _on_status(self, message: Any) -> None:
        car, self._status_at = self._car.id, time.monotonic()
        # A killed navigator lingers in the ROS graph, and counts as a second navigator meanwhile.
        if self._node.count_publishers(f"{self._action}/_action/status") > 1:
            self._post(events.NavigatorMissing(car, f"two navigators serve {self._action}"))
        elif self._missions.server_is_ready():
            self._post(events.NavigatorReported(car, status_from_msg(message)))
        else:
            self._post(events.NavigatorMissing(car, f"nothing serves {self._action}"))
        if self._journals is not None:
            self._journals.refresh()

    def _on_transmitter(self, message: Any) -> None:
        if message.emergency_stop != self.emergency_stop:
            self.emergency_stop = message.emergency_stop
            self._post(events.EmergencyStopChanged(self._car.id, self.emergency_stop))

    def _on_battery(self, message: BatteryState) -> None:
        report = battery_report(message)
        self._battery.see(report, time.monotonic())
        share, joules = self._battery.share, None
        if 0 < report.capacity < math.inf and 0 < report.voltage < math.inf and report.charge > 0:
            joules = (report.charge - LOW_SHARE * report.capacity) * report.voltage * 3600
        if math.isfinite(share):
            self._level, self._level_at = events.BatteryLevel(share, joules), time.monotonic()


def subscribe_to_readings(node: BaseNode, cars: Collection[str], post: Post) -> None:
    """Post the sensor bridge's readings to the dispatcher as events."""

    def on_reading(reading: Any) -> None:
        if reading.sensor_id and 0 <= reading.residual < math.inf:
            post(events.SensorReported(reading.sensor_id, reading.residual))
        if reading.sensor_id and reading.car in cars and 0 < reading.harvested < math.inf:
            post(events.HarvestHeard(reading.car, reading.sensor_id, reading.harvested))

    node.create_subscription(msg.SensorReading, "sensor_readings", on_reading, 200)
