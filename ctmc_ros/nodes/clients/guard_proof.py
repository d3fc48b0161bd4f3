"""`ctmc doctor --guard-test`: a person tests the running keep-out guard while RF is kept off."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from std_srvs.srv import Trigger

from ctmc_ros.hardware.diagnostics import Diagnosis
from ctmc_ros.hardware.robot_names import DEFAULT_NAMES, TOPIC_SETTINGS, RobotNames, option_of
from ctmc_ros.hardware.transmitter.interlocks import BEAM_CLEAR, ScanProblem
from ctmc_ros.msg import TransmitterState
from ctmc_ros.nodes.clients.probe import RETRY_PERIOD, temporary_node
from ctmc_ros.nodes.common.base import LATCHED

_CHECK = "guard test"
# This many diagnostics in a row, a second apart, must agree, so a passer-by does not count.
_CONFIRMING_REPORTS = 3
_STILL_LATCHED = "RF stays off until transmitter/reset is called"


class _StepError(Exception):
    """A step has failed. The arguments are what went wrong, and how to fix it."""


class _GuardTest:
    def __init__(
        self, node: Node, spin: Callable[[], None], timeout: float, names: RobotNames
    ) -> None:
        self._node, self._spin, self._timeout, self._names = node, spin, timeout, names
        self._state: TransmitterState | None = None
        self._reports: list[dict[str, str]] = []
        self._transmitter = f"{node.get_namespace().rstrip('/')}/transmitter"
        self._stop = node.create_client(Trigger, "transmitter/emergency_stop")
        self._reset = node.create_client(Trigger, "transmitter/reset")
        node.create_subscription(TransmitterState, "transmitter/state", self._on_state, LATCHED)
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 10)

    def run(self, instruct: Callable[[str], None]) -> Diagnosis:
        stopped_before = self._latch()
        self._check_topics()
        instruct("RF is held off. Face the car to a wall 2 m off, and keep all else a metre away.")
        self._expect({BEAM_CLEAR}, "the guard objects to the empty beam", "clear the car's front")
        instruct("Now stand 0.3 m in front of the transmitter, and stay there.")
        seen = self._expect(
            {ScanProblem.IN_BEAM.name, ScanProblem.ON_ANY_SIDE.name},
            "the guard did not see you",
            "do not run a mission; check the lidar's height, and its TF or scan_yaw",
        )
        instruct("The guard sees you. Now step a metre back.")
        self._expect({BEAM_CLEAR}, "the guard still objects", "step back slowly, straight away")
        detail = f"the guard saw you {seen['intruder']}, and cleared when you left"
        if stopped_before or not self._call(self._reset):
            detail += f"; {_STILL_LATCHED}"
        if seen["beam_code"] == ScanProblem.ON_ANY_SIDE.name:
            mend = f"publish TF from {self._names.frames.base} to the scan's frame, or set scan_yaw"
            return Diagnosis(_CHECK, "warn", f"{detail}; the lidar's mounting is unknown", mend)
        return Diagnosis(_CHECK, "ok", detail)

    def _latch(self) -> bool:
        """Latch the emergency stop, and return whether it was latched already."""
        mend = "start robot.launch.py, with the same ROS_DOMAIN_ID and namespace"
        if not self._wait(lambda: self._state is not None):
            raise _StepError("the transmitter node does not run", mend)
        before = self._is_latched_off()
        if not (self._call(self._stop) and self._wait(self._is_latched_off)):
            raise _StepError("the transmitter node does not take an emergency stop", mend)
        return before

    def _check_topics(self) -> None:
        """Check that the transmitter was launched with any topics that this test was given."""
        topics = self._names.topics.settings()
        for setting in ("odom_topic", "scan_topic", "emergency_stop_topic"):
            usual = TOPIC_SETTINGS[setting][0]
            if topics[setting] != usual and not self._wait(partial(self._transmitter_reads, usual)):
                raise _StepError(
                    f"the transmitter node does not read {topics[setting]}; {_STILL_LATCHED}",
                    f"give robot.launch.py's {setting} and {option_of(setting)} the same name",
                )

    def _transmitter_reads(self, topic: str) -> bool:
        readers = self._node.get_subscriptions_info_by_topic(topic)  # this applies our remappings
        return any(reader.node_name == "transmitter" for reader in readers)

    def _is_latched_off(self) -> bool:
        return self._state is not None and self._state.emergency_stop and not self._state.on

    def _expect(self, codes: set[str], failure: str, mend: str) -> dict[str, str]:
        """Wait until the guard steadily reports one of the codes, and return its last report.

        On a timeout, `failure` says what went wrong and `mend` how to fix it.
        """

        def confirmed() -> bool:
            if not self._is_latched_off():
                raise _StepError("the emergency stop was reset: LEAVE THE BEAM", "test again")
            last = [report.get("beam_code") for report in self._reports[-_CONFIRMING_REPORTS:]]
            return len(last) == _CONFIRMING_REPORTS and set(last) <= codes

        self._reports.clear()
        if not self._wait(confirmed):
            verdict = self._reports[-1].get("beam") if self._reports else "nothing"
            raise _StepError(f"{failure} (it says: {verdict}); {_STILL_LATCHED}", mend)
        return self._reports[-1]

    def _call(self, client: Any) -> bool:
        end = time.monotonic() + self._timeout
        while time.monotonic() < end:
            reply = client.call_async(Trigger.Request())
            if self._wait(reply.done, RETRY_PERIOD):
                return bool(reply.result().success)
        return False

    def _wait(self, condition: Callable[[], bool], seconds: float | None = None) -> bool:
        end = time.monotonic() + (seconds or self._timeout)
        while not (met := condition()) and time.monotonic() < end:
            self._spin()
        return met

    def _on_state(self, state: TransmitterState) -> None:
        self._state = state

    def _on_diagnostics(self, array: DiagnosticArray) -> None:
        self._reports += [
            {entry.key: entry.value for entry in status.values}
            for status in array.status
            if status.name == self._transmitter
        ]


def prove_guard(
    namespace: str,
    timeout: float,
    instruct: Callable[[str], None],
    names: RobotNames = DEFAULT_NAMES,
) -> Diagnosis:
    """Run the test. `instruct` shows each instruction, which must be followed in `timeout` s."""
    with temporary_node("ctmc_guard_test", namespace, names.topics) as (node, spin):
        try:
            return _GuardTest(node, spin, timeout, names).run(instruct)
        except _StepError as error:
            return Diagnosis(_CHECK, "fail", *error.args)
