"""One mission on the real nodes, each in its own process, against the built-in simulator."""

import secrets
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rclpy.action import ActionClient
from rclpy.signals import SignalHandlerOptions

from ctmc_ros.action import RunMission
from ctmc_ros.mission.journal import Journal
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.mission.state import restore
from ctmc_ros.model.files.writing import write_scenario
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.msg import SimulatorTruth
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import pose_from_msg
from ctmc_ros.nodes.common.transport import stay_on_this_host
from ctmc_ros.nodes.launching.processes import (
    NodeProcess,
    Parameters,
    settings_of,
    simulated_system,
)
from ctmc_ros.sim.conditions import CONDITIONS, as_surveyed
from ctmc_ros.sim.summary import Summary, harm_event, summarise

_START_TIMEOUT = 120.0  # s to wait for a node to appear or answer
_CANCEL_TIMEOUT = 5.0  # s to wait for the mission to end after Ctrl-C


def run_demo(
    source: str,
    scenario: Scenario,
    journal_dir: Path,
    algorithm: str,
    speed_up: float,
    on_feedback: Callable[[Any], None],
    conditions: str = "ideal",
    seed: int = 0,
) -> tuple[Summary, Path]:
    """Run the mission, and return its summary and journal. Raises RobotError if a node fails.

    `source` is the path, or the name of a shipped scenario, from which the nodes load `scenario`.
    """
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ctmc_demo_")))
        if as_surveyed(scenario, CONDITIONS[conditions]) is not scenario:
            source = surveyed_file(scenario, conditions, scratch)
        system = simulated_system(source, scenario, scratch, journal_dir.resolve(), speed_up)
        under_conditions(system, conditions, seed)
        client = stack.enter_context(running_nodes(system, scratch))
        result = client.run_mission(algorithm, on_feedback)
        if not result.journal:
            raise RobotError(f"the mission did not start: {result.message}")
        truth = client.fresh_truth()
    energies = {sensor.id: sensor.energy for sensor in truth.sensors}
    journal = Path(result.journal)
    state = restore(journal)[0]
    if truth.harmed and state.ending is not None:
        with closing(Journal.reopen(journal)) as record:
            record.append(harm_event(state.ending, truth.harmed))
    pose = pose_from_msg(truth.pose)
    return summarise(state, energies, pose, truth.energy_drawn, truth.harmed), journal


def surveyed_file(scenario: Scenario, conditions: str, scratch: Path) -> str:
    """Write the scenario with the survey error that `conditions` adds. Return the file's path."""
    write_scenario(as_surveyed(scenario, CONDITIONS[conditions]), scratch / "scenario.json")
    return str(scratch / "scenario.json")


def under_conditions(system: dict[str, Parameters], conditions: str, seed: int) -> None:
    """Add the simulation's conditions and seed to the parameters of the nodes that use them."""
    for settings in (system["simulator"], *settings_of(system, "navigator")):
        settings.update(conditions=conditions, seed=seed)


@contextmanager
def running_nodes(system: dict[str, Parameters], scratch: Path) -> Iterator["Client"]:
    """Start the nodes and yield a client. `system` maps each node's name to its parameters."""
    # Loopback and a namespace of its own keep the demo away from real robots and other demos.
    stay_on_this_host()
    namespace = f"/demo_{secrets.token_hex(3)}"
    with ExitStack() as stack:
        nodes = []
        for name, parameters in system.items():
            node = NodeProcess(name, parameters, scratch / f"{name}.log", namespace=namespace)
            stack.callback(node.stop)
            nodes.append(node)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        client = Client(namespace, nodes)
        stack.callback(client.node.destroy_node)
        yield client


class Client:
    def __init__(self, namespace: str, nodes: list[NodeProcess]) -> None:
        self.node = rclpy.create_node("demo", namespace=namespace)
        self._nodes = nodes
        self._missions = ActionClient(self.node, RunMission, "run_mission")

    def run_mission(self, algorithm: str, on_feedback: Callable[[Any], None]) -> Any:
        if not self.spin_until(self._missions.server_is_ready, _START_TIMEOUT):
            raise RobotError(f"the navigator has not appeared in {_START_TIMEOUT:g} s")
        # Wait a moment: a server that has not yet discovered this client cannot answer it.
        self.fresh_truth()
        sent = self._missions.send_goal_async(
            RunMission.Goal(algorithm=algorithm), lambda message: on_feedback(message.feedback)
        )
        if not self.spin_until(sent.done, _START_TIMEOUT) or not sent.result().accepted:
            raise RobotError("the navigator does not accept the mission")
        handle = sent.result()
        answer = handle.get_result_async()
        interrupts: list[int] = []
        previous = signal.signal(signal.SIGINT, lambda number, _frame: interrupts.append(number))
        try:
            # No timeout is needed here, as every wait inside the mission has a deadline.
            self.spin_until(lambda: answer.done() or bool(interrupts), float("inf"))
        finally:
            signal.signal(signal.SIGINT, previous)
        if not answer.done():
            handle.cancel_goal_async()
            if not self.spin_until(answer.done, _CANCEL_TIMEOUT):
                raise KeyboardInterrupt
        return answer.result().result

    def fresh_truth(self) -> Any:
        """Return the simulator's current state. The first messages may be stale, so skip two."""
        messages: list[Any] = []
        subscription = self.node.create_subscription(
            SimulatorTruth, "simulator/truth", messages.append, LATCHED
        )
        if not self.spin_until(lambda: len(messages) >= 3, _START_TIMEOUT):
            raise RobotError("the simulator does not answer")
        self.node.destroy_subscription(subscription)
        return messages[-1]

    def spin_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Return whether the condition came true in time. Raises RobotError if a node has ended."""
        deadline = time.monotonic() + seconds
        while not condition():
            for node in self._nodes:
                if node.process.poll() is not None:
                    log_tail = node.log.read_text(errors="replace")[-2000:]
                    raise RobotError(f"the {node.name} node has ended:\n{log_tail}")
            if time.monotonic() > deadline:
                return False
            rclpy.spin_once(self.node, timeout_sec=0.1)
        return True
