"""One joint mission of several cars on the real nodes, against the built-in simulator."""

import math
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ctmc_ros.action import RunMission
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.msg import ServiceState
from ctmc_ros.nodes.clients.demo import running_nodes, surveyed_file, under_conditions
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.conversions import pose_from_msg
from ctmc_ros.nodes.common.fleet import prefixes
from ctmc_ros.nodes.launching.processes import settings_of, simulated_system
from ctmc_ros.service import store
from ctmc_ros.service.state import Activity
from ctmc_ros.sim.conditions import CONDITIONS, as_surveyed
from ctmc_ros.sim.fleet_summary import CarTruth, FleetSummary, summarise_fleet
from ctmc_ros.traffic.berths import with_berths

_AT_REST = (Activity.DONE, Activity.STOPPED)
_PLANNING_TIME = 1.0  # s that a car gets to choose the order of its assigned stops


def run_fleet_demo(
    scenario: Scenario,
    journal_dir: Path,
    algorithm: str,
    speed_up: float,
    on_feedback: Callable[[str, Any], None],
    conditions: str = "ideal",
    seed: int = 0,
) -> tuple[FleetSummary, Path]:
    """Run the mission, and return its summary and the folder of the dispatcher's store.

    `on_feedback` gets a car's id and its RunMission feedback. Raises RobotError if a node fails.
    """
    placed = with_berths(as_surveyed(scenario, CONDITIONS[conditions]))
    folder = store.new_folder(journal_dir, "mission")  # the dispatcher will use the newest folder
    with tempfile.TemporaryDirectory(prefix="ctmc_demo_") as name:
        scratch = Path(name)
        source = surveyed_file(placed, conditions, scratch)
        system = simulated_system(source, placed, scratch, scratch, speed_up)
        under_conditions(system, conditions, seed)
        for navigator in settings_of(system, "navigator"):
            navigator["planning_time"] = _PLANNING_TIME
        system["dispatcher"] |= {"journal_dir": str(journal_dir.resolve()), "algorithm": algorithm}
        with running_nodes(system, scratch) as client:
            doing: list[str] = [Activity.STARTING]

            def on_state(state: ServiceState) -> None:
                doing[:] = state.car_activities

            def tell(car: str, message: Any) -> None:
                on_feedback(car, message.feedback)

            client.node.create_subscription(ServiceState, "service/state", on_state, LATCHED)
            for car, prefix in prefixes(placed).items():
                kind, topic = RunMission.Impl.FeedbackMessage, "run_mission/_action/feedback"
                client.node.create_subscription(kind, prefix + topic, partial(tell, car), 10)
            client.spin_until(lambda: all(each in _AT_REST for each in doing), math.inf)
            truth = client.fresh_truth()
    return fleet_outcome(placed, folder, truth), folder


def fleet_outcome(placed: Scenario, folder: Path, truth: Any) -> FleetSummary:
    """Summarise a mission from the store in `folder` and the simulator's `SimulatorTruth`.

    `placed` is the scenario with each car at its berth.
    """
    cars = {car.id: CarTruth(pose_from_msg(car.pose), car.energy_drawn) for car in truth.cars}
    energies = {sensor.id: sensor.energy for sensor in truth.sensors}
    kept = store.read(folder)
    return summarise_fleet(placed, kept, folder, cars, energies, truth.harmed, truth.collisions)
