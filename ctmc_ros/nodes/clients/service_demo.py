"""A few periods of a service on the real nodes, against the built-in simulator."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.msg import ServiceState
from ctmc_ros.nodes.clients.demo import running_nodes, surveyed_file, under_conditions
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.nodes.common.fleet import prefixes
from ctmc_ros.nodes.launching.processes import Parameters, simulated_system
from ctmc_ros.service.state import Activity

_PLANNING_TIME = 2.0  # s that the dispatcher gets for each plan, to keep the demo short


def service_system(
    source: str, scenario: Scenario, ports: Path, folder: Path, speed_up: float
) -> dict[str, Parameters]:
    """Return each node's parameters for a simulated service.

    `source` is the scenario's file. `ports` is the folder for the emulated serial ports, and
    `folder` holds the journals and the store.
    """
    system = simulated_system(source, scenario, ports, folder, speed_up)
    system["simulator"]["service"] = True
    for prefix in prefixes(scenario).values():
        system[f"{prefix}transmitter"]["latch_file"] = str(folder / prefix / "emergency_stop")
    system["dispatcher"] = {
        "scenario": source,
        "use_sim_time": True,
        "journal_dir": str(folder),
        "planning_time": _PLANNING_TIME,
    }
    return system


def run_service_demo(
    scenario: Scenario,
    folder: Path,
    periods: int,
    world: dict[str, Any],
    policy: str,
    say: Callable[[str], None],
) -> Any:
    """Run until `periods` periods have an allocation, and return the simulator's true state.

    `world` has the simulator's `speed_up`, `conditions` and `seed`. `say` gets lines of progress.
    """
    with tempfile.TemporaryDirectory(prefix="ctmc_demo_") as name:
        scratch = Path(name)
        source = surveyed_file(scenario, world["conditions"], scratch)
        system = service_system(source, scenario, scratch, folder.resolve(), world["speed_up"])
        under_conditions(system, world["conditions"], world["seed"])
        system["dispatcher"]["policy"] = policy
        with running_nodes(system, scratch) as client:
            latest, allotted = [ServiceState()], set()

            def on_state(state: ServiceState) -> None:
                if (state.period, state.activity) != (latest[0].period, latest[0].activity):
                    say(f"period {state.period}: {state.activity}")
                latest[0] = state
                if state.allotted:
                    allotted.add(state.period)

            client.node.create_subscription(ServiceState, "service/state", on_state, LATCHED)
            client.spin_until(
                lambda: len(allotted) >= periods or latest[0].activity == Activity.STOPPED, math.inf
            )
            if latest[0].activity == Activity.STOPPED:
                raise RobotError("; ".join(latest[0].needs))
            return client.fresh_truth()
