"""The dispatcher's `Missions`, over the navigator's RunMission action."""

import math
import time
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from ctmc_ros.action import RunMission
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.msg import Sensor, Task
from ctmc_ros.nodes.adapters.journals import JournalCopy
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.nodes.common.calls import ActionCall, ServiceCall
from ctmc_ros.nodes.common.waiting import wait
from ctmc_ros.service.protocols import Reply, Tick

# Seconds of wall time.
_FEEDBACK_LIFE = 3.0
_HEARTBEAT_LIFE = 10.0
_ACCEPTANCE = 10.0
_LONGEST_SILENCE = 300.0  # of a navigator that lives; then its answer has been lost
_RECALL_PERIOD = 1.0


class Tours:
    """DDS takes long to notice a killed server, so the navigator's diagnostics are its pulse."""

    def __init__(self, node: BaseNode, folder: Path, prefix: str, budget: float) -> None:
        """`prefix` begins the names of one of several cars, whose journals are copied."""
        self._node, self._folder, self._budget = node, folder, budget
        self._action = f"{prefix}run_mission"
        self._copy = JournalCopy(node, folder / prefix, prefix) if prefix else None
        self._client = ActionClient(node, RunMission, self._action)
        self._recall = node.create_client(Trigger, f"{prefix}return_home")
        self._recalled: tuple[float, ServiceCall | None] = (-math.inf, None)
        self._feedback = (-math.inf, "")
        self._pulse = self._fresh_start = -math.inf
        feedback = RunMission.Impl.FeedbackMessage
        node.create_subscription(feedback, f"{self._action}/_action/feedback", self._on_feedback, 1)
        node.create_subscription(DiagnosticArray, f"{prefix}diagnostics", self._on_diagnostics, 20)

    def missing(self) -> str:
        if not self._client.server_is_ready() or time.monotonic() - self._pulse > _HEARTBEAT_LIFE:
            return "the navigator is not running"
        # A killed navigator lingers in the graph for a while, and this waits that out too.
        if self._node.count_publishers(f"{self._action}/_action/status") > 1:
            return f"two navigators serve {self._action}, and a tour would start both"
        return ""

    def doing(self) -> str:
        heard, words = self._feedback
        return words if time.monotonic() - heard < _FEEDBACK_LIFE else ""

    def fetch_journals(self) -> str:
        return "" if self._copy is None else self._copy.fetch()

    def recall(self) -> None:
        asked, call = self._recalled
        if time.monotonic() - asked > _RECALL_PERIOD and self._recall.service_is_ready():
            if call and not call.answered.is_set():
                call.forget()
            call = ServiceCall(self._node, self._recall, Trigger.Request())
            self._recalled = time.monotonic(), call

    def run(self, tour: Scenario | None, seconds: float, tick: Tick) -> tuple[Reply, str]:
        if missing := self.missing():
            return Reply.UNKNOWN, missing
        call = ActionCall(self._node, self._client, _goal(tour, seconds, self._budget))
        if not (wait(lambda: call.accepted is not None, _ACCEPTANCE, tick) and call.accepted):
            return Reply.UNKNOWN, "the navigator does not accept the tour"
        accepted = time.monotonic()

        def lost() -> bool:
            now = time.monotonic()
            silence = now - max(accepted, self._feedback[0])
            restarted = self._fresh_start > max(accepted, self._feedback[0]) + _FEEDBACK_LIFE
            return restarted or now - self._pulse > _HEARTBEAT_LIFE or silence > _LONGEST_SILENCE

        wait(lambda: call.answer is not None or lost(), math.inf, tick)
        if call.answer is None:
            return Reply.UNKNOWN, "the navigator has gone quiet" if lost() else ""
        return self._reply(call.answer.result)

    def _reply(self, result: Any) -> tuple[Reply, str]:
        if result.message == "another mission is running":
            return Reply.UNKNOWN, ""
        self._feedback = (-math.inf, "")
        at_hand = self._copy is not None or (self._folder / Path(result.journal).name).exists()
        if result.journal and not at_hand:
            return Reply.ASTRAY, f"the navigator wrote {result.journal}, outside {self._folder}"
        if result.journal:
            return Reply.ENDED, ""
        if result.code in (result.CANCELLED, result.UNKNOWN):
            return Reply.UNKNOWN, ""
        resuming = result.message.startswith("resume:")
        return Reply.UNRESUMABLE if resuming else Reply.REFUSED, result.message

    def _on_feedback(self, message: Any) -> None:
        words = f"{message.feedback.phase} {message.feedback.sensor_id}".strip()
        self._feedback = time.monotonic(), words
        if self._copy is not None:
            self._copy.refresh()  # each piece of feedback follows a line of the journal

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.hardware_id == "navigator":
                self._pulse = time.monotonic()
                if status.message == "idle":  # it has had no mission since it started
                    self._fresh_start = self._pulse


def _goal(tour: Scenario | None, seconds: float, whole_budget: float) -> Any:
    goal = RunMission.Goal(resume=tour is None, time_allowed=float(seconds))
    if tour is not None:
        if tour.charger.budget < whole_budget:
            goal.budget = float(tour.charger.budget)
        goal.sensors = [
            Sensor(id=each.id, capacity=float(each.capacity), residual=float(each.residual))
            for each in tour.sensors
        ]
        goal.tasks = [
            Task(
                id=task.id,
                threshold=float(task.threshold),
                sensor_ids=list(task.weights),
                weights=list(task.weights.values()),
            )
            for task in tour.tasks
        ]
    return goal
