"""What every node shares: parameters with descriptions, diagnostics and a clean exit."""

import math
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from ctmc_ros.hardware.robot_names import FRAME_SETTINGS, read_frames
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.common.deadline import exit_within
from ctmc_ros.nodes.common.transport import avoid_shared_memory

Value = TypeVar("Value")
Health = tuple[bytes, str, Mapping[str, object]]  # a DiagnosticStatus level, a summary, details

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# This profile is compatible with any publisher, and keeps only the newest message.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
QUEUE_DEPTH = 200  # for topics on which every message counts, such as the sensors' packets
_EXIT_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_TEARDOWN_TIME = 3  # s until a hung shutdown is forced to end; launch's next signal comes at 5 s


class BaseNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.exiting = threading.Event()
        self.simulated = bool(self.get_parameter("use_sim_time").value)
        self.frames = read_frames(lambda name: self.setting(name, *FRAME_SETTINGS[name]))
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self.create_wall_timer(1.0, self._publish_diagnostics)
        self._callbacks: deque[Callable[[], object]] = deque()
        self._callback_trigger = self.create_guard_condition(self._run_callbacks)

    def call_soon(self, callback: Callable[[], object]) -> None:
        """Queue a callback from any thread. Callbacks run in order, on the executor's thread."""
        self._callbacks.append(callback)
        self._callback_trigger.trigger()

    def setting(self, name: str, default: Value, description: str) -> Value:
        """Declare a parameter that is read once, at start."""
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=isinstance(default, float)
        )
        value: Any = self.declare_parameter(name, default, descriptor).value
        if isinstance(default, float):
            # People type 5 for 5.0, which rclpy would refuse.
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise InputError(f"parameter {name} needs a number, not {value!r}")
            value = float(value)
        result: Value = value
        return result

    def positive_setting(self, name: str, default: float, description: str) -> float:
        value = self.setting(name, default, description)
        if not 0 < value < math.inf:
            raise InputError(f"parameter {name} needs a number above 0, not {value}")
        return value

    def scenario_setting(self) -> Scenario:
        source = self.setting("scenario", "", "A scenario file, or office, soccer_field or lab")
        if not source:
            raise InputError("parameter scenario needs a file, or office, soccer_field or lab")
        return load_scenario(source)

    def create_wall_timer(self, period: float, callback: Callable[[], None]) -> Any:
        """Create a timer that keeps running while simulated time is paused."""
        return self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def stamp(self) -> Time:
        return self.get_clock().now().to_msg()

    def map_header(self) -> Header:
        """Return the header of a message that gives positions on the map now."""
        return Header(stamp=self.stamp(), frame_id=self.frames.map)

    def seconds(self) -> float:
        """Return the time on the node's clock, which may be simulated."""
        return float(self.get_clock().now().nanoseconds) * 1e-9

    def steady_time(self) -> float:
        """Return simulated or monotonic time, which does not jump when NTP sets the clock."""
        return self.seconds() if self.simulated else time.monotonic()

    def health(self) -> Health:
        raise NotImplementedError

    def busy(self) -> bool:
        """Return whether work is still running. An exiting node spins until that work ends."""
        return False

    def close(self) -> None:
        """Release devices. Runs on every exit, while publishing still works."""

    def _run_callbacks(self) -> None:
        while self._callbacks:
            self._callbacks.popleft()()

    def _publish_diagnostics(self) -> None:
        level, summary, details = self.health()
        status = DiagnosticStatus(
            level=level,
            name=self.get_fully_qualified_name(),
            message=summary,
            hardware_id=self.get_name(),
            values=[KeyValue(key=key, value=str(value)) for key, value in details.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self.stamp()
        self._diagnostics.publish(array)


def run_node(make_node: Callable[[], BaseNode]) -> int:
    """Spin a node until a signal arrives or it sets `exiting`, and return the exit status."""
    signals: list[int] = []
    for number in _EXIT_SIGNALS:
        signal.signal(number, lambda received, _frame: signals.append(received))
    avoid_shared_memory()  # With Fast DDS's shared memory, a killed process can hang others.
    # rclpy's own handlers shut the context down at once, and nothing can be published after that.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make_node()
    except (InputError, OSError, ParameterException) as error:
        print(f"cannot start: {error}", file=sys.stderr)
        exit_within(_TEARDOWN_TIME, 2)
        rclpy.try_shutdown()
        return 2
    # Nav2's simple commander spins the global executor, so the node needs a separate executor.
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    status = 1
    try:
        while not node.exiting.is_set() or node.busy():
            executor.spin_once(timeout_sec=0.05)
            if signals:
                node.exiting.set()
        executor.spin_once(timeout_sec=0)  # This sends the result of an action that has just ended.
        status = 0
    finally:
        node.close()
        exit_within(_TEARDOWN_TIME, status)  # This ends the process if the shutdown hangs.
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()
    # Python drops our handlers as it exits, and launch may forward the same signal again.
    for number in _EXIT_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    return 0
