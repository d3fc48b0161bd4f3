"""The read-only checks of `ctmc doctor` on the ROS graph: the base driver, TF and Nav2."""

import importlib.util
import time
from collections.abc import Callable, Iterator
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
from ctmc_ros.hardware.transmitter.mounting import BASE_FRAME
from ctmc_ros.model.errors import InputError
from ctmc_ros.nodes.adapters.odometry import battery_report
from ctmc_ros.nodes.common.base import NEWEST
from ctmc_ros.nodes.common.frames import TfListener

_START_DRIVER = "start the car's driver, with the same ROS_DOMAIN_ID and namespace"
_START_NAV2 = "start your Nav2, or ours with robot.launch.py"
_INSTALL_NAV2 = "sudo apt install ros-$ROS_DISTRO-navigation2"
RETRY_PERIOD = 1.0  # s until a service is called again, as a first reply can be lost


class _Probe:
    def __init__(self, node: Node) -> None:
        self._node = node
        # The frame_id of each topic that has had a message.
        self._frame_by_topic: dict[str, str] = {}
        self._frames = TfListener(node, BASE_FRAME)
        self._battery: Battery | None = None
        self._nav2_state: Any = None  # bt_navigator's lifecycle_msgs/State
        self._listen(Odometry, "odom")
        self._listen(LaserScan, "scan")
        node.create_subscription(BatteryState, "battery_state", self._on_battery, NEWEST)
        self._has_nav2 = importlib.util.find_spec("nav2_simple_commander") is not None
        if self._has_nav2:
            self._poll_nav2()

    def diagnoses(self) -> list[Diagnosis]:
        found = [
            Diagnosis(topic, "ok", "messages arrive")
            if topic in self._frame_by_topic
            else Diagnosis(topic, "fail", "no message came, so RF would stay off", _START_DRIVER)
            for topic in ("odom", "scan")
        ]
        if "scan" in self._frame_by_topic:
            found.append(self._lidar_diagnosis(self._frame_by_topic["scan"]))
        found += [self._tf_diagnosis(), self._nav2_diagnosis()]
        return [*found, check_battery(self._battery), check_steering(self._own_topic_types())]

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

    def _lidar_diagnosis(self, frame: str) -> Diagnosis:
        if mounting := self._frames.mounting(frame):
            return Diagnosis("lidar", "ok", f"TF has it at {mounting}")
        detail = f"TF does not have the scan's frame {frame!r} level on {BASE_FRAME}"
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
        if not self._frames.available:
            return Diagnosis("TF", "fail", "tf2 is not installed", _INSTALL_NAV2)
        chain = self._frames.chain(BASE_FRAME)
        if "map" in chain:
            return Diagnosis("TF", "ok", " -> ".join(chain[chain.index("map") :]))
        if len(chain) == 1:
            return Diagnosis("TF", "fail", "nothing leads to base_link", _START_DRIVER)
        mend = "start AMCL and give it the car's pose, or start your outside position source"
        return Diagnosis("TF", "fail", f"nothing leads from map to {chain[0]}", mend)

    def _nav2_diagnosis(self) -> Diagnosis:
        if not self._has_nav2:
            return Diagnosis("Nav2", "fail", "nav2_simple_commander is missing", _INSTALL_NAV2)
        if (state := self._nav2_state) is None:
            return Diagnosis("Nav2", "fail", "bt_navigator does not answer", _START_NAV2)
        if state.id != state.PRIMARY_STATE_ACTIVE:
            mend = "read Nav2's log; it waits for TF from map to base_link"
            return Diagnosis("Nav2", "fail", f"bt_navigator is {state.label}", mend)
        return Diagnosis("Nav2", "ok", "bt_navigator is active")


@contextmanager
def temporary_node(name: str, namespace: str) -> Iterator[tuple[Node, Callable[[], None]]]:
    """Yield a node in a context of its own, and a function that spins it briefly."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = Node(name, namespace=namespace, context=context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        yield node, lambda: executor.spin_once(timeout_sec=0.1)
        executor.shutdown()
        node.destroy_node()
    except InvalidNamespaceException:
        raise InputError(f"{namespace!r} is not a valid ROS namespace") from None
    finally:
        context.try_shutdown()


def probe(namespace: str, timeout: float) -> list[Diagnosis]:
    """Listen until every check passes or `timeout` s are over, and return the results."""
    with temporary_node("ctmc_doctor", namespace) as (node, spin):
        listener, end = _Probe(node), time.monotonic() + timeout
        while time.monotonic() < end and any(d.status != "ok" for d in listener.diagnoses()):
            spin()
        return listener.diagnoses()
