"""A whole scenario from tables and a map, with a stated default for all that they leave out."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ctmc_ros.model.files.checks import FORMAT, check_data
from ctmc_ros.model.files.findings import Finding, refusal
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.site import Site
from ctmc_ros.tables.defaults import default_budget, default_depot
from ctmc_ros.tables.network import Network

_TRAVEL_COST = 13.33  # the paper's car (section VII-A): 4 W at 0.3 m/s
_CHARGE_COST = 75.0  # 3 W for 40 mW


def import_scenario(
    name: str,
    sensors: Path,
    *,
    tasks: Path | None = None,
    weights: Path | None = None,
    map_file: Path | None = None,
    depot: Pose | None = None,
    budget: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[Scenario, list[str]]:
    """The scenario, and a note on each thing that was assumed."""
    network = Network(encoding, decimal)
    network.read_sensors(sensors)
    depot = depot or network.depot
    data: dict[str, Any] = {
        "format": FORMAT,
        "name": name,
        "depot": (depot or Pose(0.0, 0.0))._asdict(),
        "charger": {
            "budget": budget or 0,
            "travel_cost": _TRAVEL_COST,
            "charge_cost": _CHARGE_COST,
        },
        "sensors": network.sensors,
        "tasks": [],
        "map": map_file,
    }
    _check(data, network)  # first by themselves, or a wrong sensor would be blamed on its tasks
    network.read_tasks(tasks, weights)
    data["tasks"] = network.tasks
    _check(data, network)
    scenario = scenario_from_data(data)

    notes = network.notes
    if depot is None:
        depot = default_depot(scenario)
        scenario = replace(scenario, depot=depot)
        where = ", on free ground" if map_file else ""
        notes.append(f"depot: ({depot.x:.10g}, {depot.y:.10g}){where}; set it with --depot")
    site = Site(scenario)  # refuses a stated depot that is not on free ground
    if budget is None:
        budget = default_budget(scenario, site)
        scenario = replace(scenario, charger=replace(scenario.charger, budget=budget))
        notes.append(f"budget: {budget:.10g} J, for every reachable sensor; set it with --budget")
    notes.append(
        f"charger: the paper's car, {_TRAVEL_COST:g} J/m and {_CHARGE_COST:g} J a J stored"
    )
    return scenario, notes


def _check(data: dict[str, Any], network: Network) -> None:
    def in_table(error: Finding) -> str:
        for depth in range(len(error.field), 0, -1):
            if origin := network.origins.get(error.field[:depth]):
                return Finding(error.field[2:] or error.field, error.message).in_file(origin)
        return str(error)

    if errors := check_data(data)[1]:
        raise refusal([in_table(error) for error in errors])
