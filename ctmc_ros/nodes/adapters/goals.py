"""Checks a PlanTour or PlanFleet goal, and turns it into a `Job`, the planner's input.

Values that a goal omits come from `loaded`, which is the planner node's own scenario or None.
`live_energies`, or `live`, has each sensor's stored energy as the sensor bridge last reported it.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PoseStamped

from ctmc_ros.action import PlanTour
from ctmc_ros.model.costs import (
    AMOUNTS,
    LARGEST,
    REAL_AMOUNTS,
    check_amount,
    paper_costs,
    real_costs,
)
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.checks import FORMAT
from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.files.writing import scenario_to_data
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.nodes.common.conversions import pose_from_msg
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import Job

_CHARGER_FIELDS = ("budget", "travel_cost", "charge_cost")


def read_goal(
    goal: Any,
    loaded: Scenario | None,
    live_energies: Mapping[str, float],
    default_algorithm: str,
    map_frame: str,
) -> Job:
    """Return a PlanTour goal's job, or raise InputError naming the field. `loaded` has one car."""
    given: dict[str, Any] = {
        name: check_amount(name, getattr(goal, name))
        for name in (*AMOUNTS, *REAL_AMOUNTS)
        if getattr(goal, name) != PlanTour.Goal.FROM_SCENARIO
    }
    options = _options(goal, default_algorithm)
    scenario = _scenario(goal, loaded, live_energies, given, map_frame)
    costs = real_costs(scenario) if goal.real_costs else paper_costs(scenario)
    start = _pose("start", goal.start, map_frame)
    visited, earlier = goal.visited, goal.earlier_tour
    return Job(scenario, replace(costs, **given), start, options, tuple(visited), tuple(earlier))


def read_fleet_goal(
    goal: Any,
    loaded: Scenario | None,
    live_energies: Mapping[str, float],
    default_algorithm: str,
    map_frame: str,
) -> Job:
    """Return a PlanFleet goal's job, or raise InputError naming the field."""
    options = _options(goal, default_algorithm)
    cars = [_car_data(index, car, map_frame) for index, car in enumerate(goal.cars)]
    if loaded is None and not cars:
        raise InputError("cars: needed, as the planner has no scenario")
    # With no scenario, the first car's parameters serve as the shared `charger`.
    shared = cars[0]["charger"] if loaded is None else {}
    data = _loaded_data(goal, loaded, shared, "cars[0].")
    if cars:
        known = {car["id"]: car for car in data.get("fleet", ())}
        for car in cars:
            for key in ("depot", "charger"):
                car[key] = known.get(car["id"], {}).get(key, {}) | car[key]
        data["fleet"] = cars
    try:
        scenario = _with_network(data, goal, loaded, live_energies)
    except InputError as error:
        # Name the field as the goal does: fleet[0].charger.budget becomes cars[0].budget.
        message = re.sub(r"\bfleet(?=[\[:])", "cars", str(error)).replace("].charger", "]")
        raise InputError(message) from None
    costs = real_costs(scenario) if goal.real_costs else paper_costs(scenario)
    return Job(scenario, costs, None, options)


def _car_data(index: int, car: Any, map_frame: str) -> dict[str, Any]:
    depot = _pose(f"cars[{index}].depot", car.depot, map_frame)
    charger = {
        name: check_amount(f"cars[{index}].{name}", getattr(car, name))
        for name in _CHARGER_FIELDS
        if getattr(car, name) != car.FROM_SCENARIO
    }
    return {"id": car.id, "depot": depot._asdict() if depot else {}, "charger": charger}


def _options(goal: Any, default_algorithm: str) -> Options:
    return Options(
        algorithm=goal.algorithm or default_algorithm,
        seed=goal.seed,
        time_limit=check_amount("time_limit", goal.time_limit) or None,
        upper_bound=goal.want_upper_bound,
    )


def _scenario(
    goal: Any,
    loaded: Scenario | None,
    live: Mapping[str, float],
    given: Mapping[str, float],
    map_frame: str,
) -> Scenario:
    data = _loaded_data(goal, loaded, given)
    if depot := _pose("depot", goal.depot, map_frame):
        data["depot"] = depot._asdict()
    return _with_network(data, goal, loaded, live)


def _loaded_data(
    goal: Any, loaded: Scenario | None, given: Mapping[str, float], prefix: str = ""
) -> dict[str, Any]:
    """Return the scenario's data with the `given` charger values.

    In an error message, `prefix` is put before the name of each missing charger field.
    """
    if loaded is None:
        missing = [name for name in ("sensors", "tasks") if not getattr(goal, name)]
        missing += [prefix + name for name in _CHARGER_FIELDS if name not in given]
        if missing:
            raise InputError(f"{', '.join(missing)}: needed, as the planner has no scenario")
        data: dict[str, Any] = {"format": FORMAT, "depot": {"x": 0.0, "y": 0.0}, "charger": {}}
    else:
        data = scenario_to_data(replace(loaded, distances=None))
    data["charger"].update({name: given[name] for name in _CHARGER_FIELDS if name in given})
    return data


def _with_network(
    data: dict[str, Any], goal: Any, loaded: Scenario | None, live: Mapping[str, float]
) -> Scenario:
    """Add the goal's sensors and tasks to `data`, and check it like a scenario file."""
    if goal.sensors:
        data["sensors"] = [_sensor_data(sensor, loaded) for sensor in goal.sensors]
    else:
        for sensor in data["sensors"]:
            if math.isfinite(live.get(sensor["id"], math.nan)):
                sensor["residual"] = min(max(live[sensor["id"]], 0.0), sensor["capacity"])
    if goal.tasks:
        data["tasks"] = [task_data(index, task) for index, task in enumerate(goal.tasks)]
    else:
        ids = {sensor["id"] for sensor in data["sensors"]}
        for task in data["tasks"]:
            task["weights"] = {k: w for k, w in task.get("weights", {}).items() if k in ids}
    scenario = scenario_from_data(data)
    if loaded and scenario.link != loaded.link:
        # Keep the loaded radio model. A model derived from the goal's charge_cost would undo the
        # effect of that cost.
        scenario = replace(scenario, radio=loaded.link)
    if loaded is None or scenario.depot[:2] != loaded.depot[:2]:
        return scenario
    return replace(scenario, distances=loaded.with_sensors(scenario.sensors).distances)


def _sensor_data(sensor: Any, loaded: Scenario | None) -> dict[str, Any]:
    known = loaded.sensor_by_id.get(sensor.id) if loaded else None
    usual_radius = known.radius if known else Sensor.radius
    return {
        "id": sensor.id,
        "x": sensor.position.x,
        "y": sensor.position.y,
        "capacity": sensor.capacity,
        "residual": sensor.residual,
        "radius": usual_radius if sensor.radius < 0 else sensor.radius,
        **({"facing": sensor.facing} if sensor.has_facing else {}),
    }


def task_data(index: int, task: Any) -> dict[str, Any]:
    if len(task.sensor_ids) != len(task.weights):
        raise InputError(
            f"tasks[{index}].weights: has {len(task.weights)} values "
            f"for {len(task.sensor_ids)} sensor_ids"
        )
    weights: dict[str, float] = {}
    for sensor_id, weight in zip(task.sensor_ids, task.weights, strict=True):
        if sensor_id in weights:
            raise InputError(f"tasks[{index}].sensor_ids: {sensor_id!r} is repeated")
        weights[sensor_id] = weight
    return {"id": task.id, "threshold": task.threshold, "weights": weights}


def _pose(name: str, stamped: Any, map_frame: str) -> Pose | None:
    """Return the pose in the goal's field `name`, or None if the field was left unset."""
    if not stamped.header.frame_id and stamped.pose == PoseStamped().pose:
        return None
    if stamped.header.frame_id not in ("", map_frame):
        raise InputError(f"{name}: needs the {map_frame} frame, not {stamped.header.frame_id!r}")
    position, rotation = stamped.pose.position, stamped.pose.orientation
    numbers = (position.x, position.y, rotation.x, rotation.y, rotation.z, rotation.w)
    if not all(abs(number) <= LARGEST for number in numbers):
        raise InputError(f"{name}: needs finite numbers of a sane size")
    return pose_from_msg(stamped.pose)
