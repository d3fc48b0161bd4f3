"""A service on the real nodes, with a mock Create 3 dock, whose nodes a test can kill."""

import os
from pathlib import Path
from unittest import mock

from rclpy.action import ActionServer
from support.scenarios import yard_file
from support.schedules import DAY
from support.waiting import until

from ctmc_ros.action import RunMission
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.msg import ServiceState, SimulatorTruth
from ctmc_ros.nodes.clients.service_demo import service_system
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import seconds
from ctmc_ros.service import store

PHASES = ("planning", "undocking", "driving", "charging", "returning", "docking", "docked")
DRAIN = 0.1 / DAY
PATIENCE = 600.0  # s


class ServiceNodes:
    """Each period takes one tour that gives both sensors 1.1 J, far from their capacity."""

    def __init__(self, peer, speed_up=50.0, **dispatcher):
        self.peer, self.folder = peer, peer.folder / "journals"
        places = {"a": (1.2, 0), "b": (1.2, 1.2)}
        tasks = [{"id": f"t{key}", "threshold": 10, "weights": {key: 10}} for key in places]
        sensor = {"capacity": 5, "drain": DRAIN}
        source = yard_file(peer.folder / "yard.json", places, sensor=sensor, tasks=tasks)
        self.system = service_system(
            source, load_scenario(source), peer.folder, self.folder, speed_up
        )
        self.system["dispatcher"] |= {"horizon": 1, "planning_time": 1.0, "docking": "create3"}
        self.system["dispatcher"] |= dispatcher
        self.system["navigator"]["planning_time"] = 0.5
        self.state, self.truths = ServiceState(), peer.record(SimulatorTruth, "simulator/truth")
        self.hooks = {}  # by period and phase, each called once
        self.dock_answers = []  # for the next dockings; then they succeed
        self.moves, self.kills = [], 0
        peer.node.create_subscription(ServiceState, "service/state", self._on_state, LATCHED)
        feedback = RunMission.Impl.FeedbackMessage
        peer.node.create_subscription(
            feedback, "run_mission/_action/feedback", self._on_feedback, 50
        )
        self._charging_since = None
        self._servers = [
            ActionServer(
                peer.node, RunMission, name, lambda goal, name=name: self._move(name, goal)
            )
            for name in ("dock", "undock")
        ]
        self.nodes = {}
        for name in self.system:
            self.start(name)

    def start(self, name):
        path = os.pathsep.join([str(Path(__file__).with_name("create3")), os.environ["PYTHONPATH"]])
        with mock.patch.dict(os.environ, PYTHONPATH=path):
            self.nodes[name] = self.peer.start(name, self.system[name])

    def kill(self, name):
        process = self.nodes[name].process
        self.kills += process.poll() is None
        process.kill()
        process.wait()

    def until(self, condition, what):
        """Meanwhile it restarts killed nodes, as the launch does."""

        def met():
            for name, node in list(self.nodes.items()):
                assert node.process.returncode in (None, -9), f"the {name} has ended"
                if node.process.poll() == -9:
                    self.start(name)
            return condition()

        return until(met, what, PATIENCE)

    def finish(self, periods):
        """Gives, for each period and sensor, the estimate and the truth after the tours."""
        self.until(lambda: self.state.period > periods, f"the end of period {periods}")
        pairs = []
        for record in store.read(self.folder).periods[:periods]:
            truth = next(t for t in self.truths if seconds(t.header.stamp) >= record.allotted_at)
            lost = DRAIN * (seconds(truth.header.stamp) - record.allotted_at)
            pairs += [(record.charged[each.id], each.energy + lost) for each in truth.sensors]
        return pairs

    def _reach(self, phase):
        self.hooks.pop((self.state.period, phase), lambda: None)()

    def _on_state(self, state):
        self.state = state
        if state.activity == "planning":
            self._reach("planning")
        elif state.allotted:
            self._reach("docked")

    def _on_feedback(self, message):
        phase, spent = message.feedback.phase, message.feedback.energy_spent
        self._charging_since = (self._charging_since or spent) if phase == "charging" else None
        # Well into a stop, so that there is a charge to lose.
        if phase != "planning" and (phase != "charging" or spent > self._charging_since + 30):
            self._reach(phase)

    def _move(self, name, goal):
        self.moves.append(name)
        self._reach(f"{name}ing")
        docked = name == "dock" and (not self.dock_answers or self.dock_answers.pop(0))
        goal.succeed()
        return RunMission.Result(returned=docked)
