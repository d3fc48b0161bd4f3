"""One tour's sensors, tasks and budget, as a RunMission goal hands them to the navigator."""

import math
from typing import Any

from ctmc_ros.mission.resuming import ONE_TOUR
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.files.writing import scenario_to_data
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.adapters.goals import task_data

_SAME_PLACE = 1e-3  # m; a goal's sensor may be this far from its position in the scenario


def assigned_scenario(goal: Any, loaded: Scenario) -> Scenario:
    """Return the navigator's `loaded` scenario with the goal's sensors, tasks and budget.

    Sensors that the goal leaves out get no tasks, and remain only as obstacles. A negative budget
    in the goal selects the scenario's budget.
    """
    if not (goal.sensors or goal.tasks) and goal.budget < 0:
        return loaded
    if goal.resume:
        raise InputError("resume: takes no sensors, tasks or budget, as the journal has them")
    data = scenario_to_data(loaded) | {"name": loaded.name + ONE_TOUR}
    if not goal.budget <= loaded.charger.budget:
        raise InputError(
            f"budget: needs at most the scenario's {loaded.charger.budget:g} J, not {goal.budget:g}"
        )
    if goal.budget >= 0:
        data["charger"]["budget"] = goal.budget
    entries = {entry["id"]: entry for entry in data["sensors"]}
    chosen: set[str] = set() if goal.sensors else set(entries)
    for index, sensor in enumerate(goal.sensors):
        _check_sensor(f"sensors[{index}]", sensor, loaded, chosen)
        entries[sensor.id] |= {"capacity": sensor.capacity, "residual": sensor.residual}
        chosen.add(sensor.id)
    if goal.tasks:
        data["tasks"] = [task_data(index, task) for index, task in enumerate(goal.tasks)]
        for index, task in enumerate(goal.tasks):
            if others := set(task.sensor_ids) - chosen:
                raise InputError(f"tasks[{index}].sensor_ids: {min(others)!r} is not in sensors")
    for task in data["tasks"]:
        task["weights"] = {k: w for k, w in task.get("weights", {}).items() if k in chosen}
    return scenario_from_data(data)


def _check_sensor(where: str, sensor: Any, loaded: Scenario, earlier: set[str]) -> None:
    """Reject a repeated, added or moved sensor: the other nodes know only the loaded scenario."""
    known = loaded.sensor_by_id.get(sensor.id)
    if known is None:
        raise InputError(f"{where}.id: the navigator's scenario has no sensor {sensor.id!r}")
    if sensor.id in earlier:
        raise InputError(f"{where}.id: {sensor.id!r} is repeated")
    place = sensor.position.x, sensor.position.y
    if place != (0, 0) and not math.dist(place, (known.x, known.y)) < _SAME_PLACE:
        raise InputError(
            f"{where}.position: the navigator's scenario has {sensor.id!r} at "
            f"({known.x:g}, {known.y:g})"
        )
