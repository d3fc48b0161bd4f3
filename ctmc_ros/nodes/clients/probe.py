"""The checks of `ctmc doctor` on the ROS graph: the base driver, TF and Nav2. It only listens."""

import importlib.util
import time
from typing import Any

import rclpy
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan

from ctmc_ros.hardware.checkup import Diagnosis
from ctmc_ros.model.errors import InputError
from ctmc_ros.nodes.common.base import NEWEST

_START_DRIVER = "start the car's driver, with the same ROS_DOMAIN_ID and namespace"
_START_NAV2 = "start your Nav2, or ours with robot.launch.py"
_INSTALL_NAV2 = "sudo apt install ros-$ROS_DISTRO-navigation2"
_ASK_AGAIN = 1.0  # s; a first reply can be lost


class _Probe(Node):
    def __init__(self, namespace: str, context: Any) -> None:
        super().__init__("ctmc_doctor", namespace=namespace, context=context)
        self._heard: set[str] = set()
        self._parents: dict[str, str] = {}  # of TF frames
        self._nav2_state = ""
        self.create_subscription(Odometry, "odom", lambda _: self._heard.add("odom"), NEWEST)
        self.create_subscription(LaserScan, "scan", lambda _: self._heard.add("scan"), NEWEST)
        self._has_tf = importlib.util.find_spec("tf2_msgs") is not None
        self._has_nav2 = importlib.util.find_spec("nav2_simple_commander") is not None
        if self._has_tf:
            self._listen_to_tf()
        if self._has_nav2:
            self._ask_nav2()

    def diagnoses(self) -> list[Diagnosis]:
        topics = [
            Diagnosis(topic, "ok", "messages arrive")
            if topic in self._heard
            else Diagnosis(topic, "fail", "no message came, so RF would stay off", _START_DRIVER)
            for topic in ("odom", "scan")
        ]
        return [*topics, self._tf_diagnosis(), self._nav2_diagnosis()]

    def _listen_to_tf(self) -> None:
        from tf2_msgs.msg import TFMessage

        def note(message: TFMessage) -> None:
            self._parents |= {t.child_frame_id: t.header.frame_id for t in message.transforms}

        static = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(TFMessage, "tf", note, 100)
        self.create_subscription(TFMessage, "tf_static", note, static)

    def _ask_nav2(self) -> None:
        from lifecycle_msgs.srv import GetState

        def note(reply: Any) -> None:
            self._nav2_state = reply.result().current_state.label

        client = self.create_client(GetState, "bt_navigator/get_state")
        self.create_timer(
            _ASK_AGAIN, lambda: client.call_async(GetState.Request()).add_done_callback(note)
        )

    def _tf_diagnosis(self) -> Diagnosis:
        if not self._has_tf:
            return Diagnosis("TF", "fail", "tf2 is not installed", _INSTALL_NAV2)
        chain = ["base_link"]
        while chain[0] != "map" and self._parents.get(chain[0], chain[0]) not in chain:
            chain.insert(0, self._parents[chain[0]])
        if chain[0] == "map":
            return Diagnosis("TF", "ok", " -> ".join(chain))
        if len(chain) == 1:
            return Diagnosis("TF", "fail", "nothing leads to base_link", _START_DRIVER)
        mend = "start AMCL and give it the car's pose, or start your outside position source"
        return Diagnosis("TF", "fail", f"nothing leads from map to {chain[0]}", mend)

    def _nav2_diagnosis(self) -> Diagnosis:
        if not self._has_nav2:
            return Diagnosis(
                "Nav2", "fail", "nav2_simple_commander is not installed", _INSTALL_NAV2
            )
        if not self._nav2_state:
            return Diagnosis("Nav2", "fail", "bt_navigator does not answer", _START_NAV2)
        if self._nav2_state != "active":
            mend = "read Nav2's log; it waits for TF from map to base_link"
            return Diagnosis("Nav2", "fail", f"bt_navigator is {self._nav2_state}", mend)
        return Diagnosis("Nav2", "ok", "bt_navigator is active")


def probe(namespace: str, timeout: float) -> list[Diagnosis]:
    """Listen until all is well or the time is up."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = _Probe(namespace, context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        end = time.monotonic() + timeout
        while time.monotonic() < end and any(found.status != "ok" for found in node.diagnoses()):
            executor.spin_once(timeout_sec=0.1)
        diagnoses = node.diagnoses()
        executor.shutdown()
        node.destroy_node()
        return diagnoses
    except InvalidNamespaceException:
        raise InputError(f"{namespace!r} is not a valid ROS namespace") from None
    finally:
        context.try_shutdown()
