"""The read-only checks of `ctmc doctor` on the ROS graph: the base driver, TF and Nav2."""

import importlib.util
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import BatteryState, LaserScan

from ctmc_ros.hardware.battery import Battery
from ctmc_ros.hardware.diagnostics import Diagnosis, check_battery, check_steering
from ctmc_ros.hardware.robot_names import DEFAULT_NAMES, RobotNames, Topics
from ctmc_ros.model.errors import InputError
from ctmc_ros.nodes.adapters.odometry import battery_report
from ctmc_ros.nodes.clients.topic_search import TopicSearch, advise
from ctmc_ros.nodes.common.base import NEWEST
from ctmc_ros.nodes.common.frames import TfListener
from ctmc_ros.nodes.common.stop_button import StopButton

_START_DRIVER = "start the car's driver, with the same ROS_DOMAIN_ID and namespace"
_START_LOCALISER = "start AMCL and give it the car's pose, or start your outside position source"
_START_NAV2 = "start your Nav2, or ours with robot.launch.py"
_INSTALL_NAV2 = "sudo apt install ros-$ROS_DISTRO-navigation2"
RETRY_PERIOD = 1.0  # s until a service is called again, as a first reply can be lost


class _Probe:
    def __init__(self, node: Node, search: TopicSearch, names: RobotNames) -> None:
        self._node, self._topics, self._frames = node, names.topics, names.frames
        self._search, self._button = search, StopButton(node)
        # The frame_id of each topic that has had a message.
        self._frame_by_topic: dict[str, str] = {}
        self._tf = TfListener(node, names.frames.base)
        self._battery: Battery | None = None
        self._nav2_state: Any = None  # bt_navigator's lifecycle_msgs/State
        self._listen(Odometry, "odom")
        self._listen(LaserScan, "scan")
        node.create_subscription(BatteryState, "battery_state", self._on_battery, NEWEST)
        self._has_nav2 = importlib.util.find_spec("nav2_simple_commander") is not None
        if self._has_nav2:
            self._poll_nav2()

    def diagnoses(self) -> list[Diagnosis]:
        found = [self._input_diagnosis("odom"), self._input_diagnosis("scan")]
        if "scan" in self._frame_by_topic:
            found.append(self._lidar_diagnosis(self._frame_by_topic["scan"]))
        found += [self._velocity_diagnosis(), self._stop_diagnosis()]
        found += [self._tf_diagnosis(), self._nav2_diagnosis(), self._battery_diagnosis()]
        return [*found, check_steering(self._own_topic_types())]

    def _listen(self, kind: Any, topic: str) -> None:
        def record(message: Any) -> None:
            self._frame_by_topic[topic] = message.header.frame_id

        self._node.create_subscription(kind, topic, record, NEWEST)

    def _on_battery(self, message: BatteryState) -> None:
        self._battery = self._battery or Battery()
        self._battery.see(battery_report(message), time.monotonic())

    def _own_topic_types(self) -> list[str]:
        prefix = self._node.get_namespace().rstrip("/") + "/"
        topics = self._node.get_topic_names_and_types()
        return [kind for name, kinds in topics if name.startswith(prefix) for kind in kinds]

    def _input_diagnosis(self, topic: str) -> Diagnosis:
        if topic in self._frame_by_topic:
            return Diagnosis(topic, "ok", "messages arrive")
        detail = f"no message came on {self._node.resolve_topic_name(topic)}, so RF would stay off"
        mend = self._search.advice(f"{topic}_topic") or _START_DRIVER
        return Diagnosis(topic, "fail", detail, mend)

    def _velocity_diagnosis(self) -> Diagnosis:
        name, topic = "cmd_vel", self._node.resolve_topic_name("cmd_vel")
        if types := self._search.types_in_use("cmd_vel_topic"):
            return Diagnosis(name, "ok", f"the base takes {' and '.join(types)} on {topic}")
        mend = self._search.advice("cmd_vel_topic") or _START_DRIVER
        return Diagnosis(name, "warn", f"no base listens to {topic}", mend)

    def _stop_diagnosis(self) -> Diagnosis:
        name, topic = "emergency stop", self._node.resolve_topic_name("emergency_stop")
        if self._button.pressed:
            mend = "release it, and call transmitter/reset if the transmitter node runs"
            return Diagnosis(name, "warn", f"{topic} is true, so RF would stay off", mend)
        if self._search.types_in_use("emergency_stop_topic"):
            return Diagnosis(name, "ok", f"{topic} has a publisher")
        detail = f"nothing publishes a Bool on {topic}"
        advice = self._search.advice("emergency_stop_topic")
        if self._topics.emergency_stop != Topics.emergency_stop:
            return Diagnosis(name, "fail", detail, advice or _START_DRIVER)
        if advice:
            return Diagnosis(name, "warn", f"{detail}, so a stop would go unheard", advice)
        return Diagnosis(name, "ok", f"{detail}, which is optional")

    def _battery_diagnosis(self) -> Diagnosis:
        found = check_battery(self._battery)
        if self._battery is None:
            return found._replace(mend=self._search.advice("battery_topic") or found.mend)
        return found

    def _lidar_diagnosis(self, frame: str) -> Diagnosis:
        if mounting := self._tf.mounting(frame):
            return Diagnosis("lidar", "ok", f"TF has it at {mounting}")
        detail = f"TF does not have the scan's frame {frame!r} level on {self._frames.base}"
        mend = "publish it, or set the transmitter's scan_yaw; else things on any side keep RF off"
        return Diagnosis("lidar", "warn", detail, mend)

    def _poll_nav2(self) -> None:
        from lifecycle_msgs.srv import GetState

        def record(reply: Any) -> None:
            self._nav2_state = reply.result().current_state

        client = self._node.create_client(GetState, "bt_navigator/get_state")
        self._node.create_timer(
            RETRY_PERIOD, lambda: client.call_async(GetState.Request()).add_done_callback(record)
        )

    def _tf_diagnosis(self) -> Diagnosis:
        if not self._tf.available:
            return Diagnosis("TF", "fail", "tf2 is not installed", _INSTALL_NAV2)
        frames = self._frames
        chain = self._tf.chain(frames.base)
        if len(chain) == 1:
            mend = self._frame_advice("base_frame") or self._search.advice("tf_topic")
            return Diagnosis("TF", "fail", f"nothing leads to {frames.base}", mend or _START_DRIVER)
        if frames.map not in chain:
            mend = self._frame_advice("map_frame", among=chain) or _START_LOCALISER
            return Diagnosis("TF", "fail", f"nothing leads from {frames.map} to {chain[0]}", mend)
        detail = " -> ".join(chain[chain.index(frames.map) :])
        if frames.odom not in chain:
            mend = advise("odom_frame", {self._frame_by_topic.get("odom", "")} & {*chain})
            detail += f", which lacks the frame {frames.odom} that Nav2 steers in"
            return Diagnosis("TF", "warn", detail, mend or "name your own with --odom-frame")
        return Diagnosis("TF", "ok", detail)

    def _frame_advice(self, setting: str, among: Sequence[str] = ()) -> str:
        """Point out frames that differ from the setting's only by a prefix, such as a/base_link."""
        wanted = self._frames.settings()[setting]
        others = {*(among or self._tf.frames())} - {wanted}
        stem = wanted.rpartition("/")[2]
        return advise(setting, {name for name in others if name.rpartition("/")[2] == stem})

    def _nav2_diagnosis(self) -> Diagnosis:
        if not self._has_nav2:
            return Diagnosis("Nav2", "fail", "nav2_simple_commander is missing", _INSTALL_NAV2)
        if (state := self._nav2_state) is None:
            return Diagnosis("Nav2", "fail", "bt_navigator does not answer", _START_NAV2)
        if state.id != state.PRIMARY_STATE_ACTIVE:
            mend = (
                f"read Nav2's log; it waits for TF from {self._frames.map} to {self._frames.base}"
            )
            return Diagnosis("Nav2", "fail", f"bt_navigator is {state.label}", mend)
        return Diagnosis("Nav2", "ok", "bt_navigator is active")


@contextmanager
def temporary_node(
    name: str, namespace: str, topics: Topics
) -> Iterator[tuple[Node, Callable[[], None]]]:
    """Yield a node in a context of its own, and a function that spins it briefly."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    rules = [word for usual, own in topics.remappings() for word in ("-r", f"{usual}:={own}")]
    try:
        node = Node(name, namespace=namespace, context=context, cli_args=["--ros-args", *rules])
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        yield node, lambda: executor.spin_once(timeout_sec=0.1)
        executor.shutdown()
        node.destroy_node()
    except InvalidNamespaceException:
        raise InputError(f"{namespace!r} is not a valid ROS namespace") from None
    finally:
        context.try_shutdown()


def probe(namespace: str, timeout: float, names: RobotNames = DEFAULT_NAMES) -> list[Diagnosis]:
    """Listen until every check passes or `timeout` s are over, and return the results."""
    with temporary_node("ctmc_doctor", namespace, names.topics) as (node, spin):
        unmapped = Node("ctmc_doctor_search", namespace=namespace, context=node.context)
        search = TopicSearch(unmapped, names.topics)
        listener, end = _Probe(node, search, names), time.monotonic() + timeout
        while time.monotonic() < end and any(d.status != "ok" for d in listener.diagnoses()):
            spin()
        diagnoses = listener.diagnoses()
        unmapped.destroy_node()
        return diagnoses
