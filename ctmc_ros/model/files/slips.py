"""What is valid in a scenario, but probably not meant."""

import math
from collections.abc import Collection, Iterator

from ctmc_ros.model.files.findings import Field, Finding, show
from ctmc_ros.model.radio import CUT_OUT_DISTANCE
from ctmc_ros.model.scenario import Scenario


def likely_slips(scenario: Scenario, unreachable: Collection[str]) -> Iterator[Finding]:
    """`unreachable` has the ids of the sensors that the car cannot get to."""
    yield from _charger(scenario)
    yield from _sensors(scenario)
    yield from _tasks(scenario, unreachable)
    yield from _angles(scenario)


def _charger(scenario: Scenario) -> Iterator[Finding]:
    charger, efficiency = scenario.charger, scenario.link.efficiency
    if efficiency > 1 + 1e-9:
        yield Finding(
            ("charger", "charge_cost"),
            f"{charger.charge_cost:g} means that a sensor stores {efficiency:.3g} times what it "
            "receives; missions go along with that, but no real sensor does",
        )
    if charger.stand_off < charger.radius + CUT_OUT_DISTANCE:
        yield Finding(
            ("charger", "stand_off"),
            f"{charger.stand_off:g} m leaves less than {CUT_OUT_DISTANCE:g} m between the car's "
            "edge and the sensor, where a TX91501 stops radiating",
        )


def _sensors(scenario: Scenario) -> Iterator[Finding]:
    if not scenario.sensors:
        yield Finding(("sensors",), "there are none, so every tour is empty")
    serving = {
        sensor_id for task in scenario.tasks for sensor_id, weight in task.weights.items() if weight
    }
    first_at: dict[tuple[float, float], str] = {}
    for index, sensor in enumerate(scenario.sensors):
        name = show(sensor.id)
        if scenario.tasks and sensor.id not in serving:
            yield Finding(("sensors", index), f"{name} serves no task, so it is not worth a stop")
        if sensor.capacity == 0:
            yield Finding(("sensors", index, "capacity"), f"is 0, so {name} has nothing to give")
        first = first_at.setdefault((sensor.x, sensor.y), sensor.id)
        if first != sensor.id and scenario.distances is None:
            yield Finding(("sensors", index), f"{name} is at the same place as {show(first)}")


def _tasks(scenario: Scenario, unreachable: Collection[str]) -> Iterator[Finding]:
    if not scenario.tasks:
        yield Finding(("tasks",), "there are none, so no sensor is worth a stop")
    for index, task in enumerate(scenario.tasks):
        name = show(task.id)
        servers = [sensor_id for sensor_id, weight in task.weights.items() if weight]
        if not servers:
            yield Finding(("tasks", index), f"no sensor serves {name}")
        elif all(sensor_id in unreachable for sensor_id in servers):
            yield Finding(("tasks", index), f"only unreachable sensors serve {name}")
        if task.threshold == 0:
            yield Finding(("tasks", index, "threshold"), f"is 0, so {name} can earn nothing")


def _angles(scenario: Scenario) -> Iterator[Finding]:
    angles: list[tuple[Field, float | None]] = [(("depot", "yaw"), scenario.depot.yaw)]
    angles += [(("sensors", i, "facing"), s.facing) for i, s in enumerate(scenario.sensors)]
    angles += [(("obstacles", i, "yaw"), o.yaw) for i, o in enumerate(scenario.obstacles)]
    for field, angle in angles:
        if angle is not None and more_than_a_turn(angle):
            yield Finding(
                field,
                f"{angle:g} radians is more than a full turn; "
                f"for {angle:g} degrees, write {math.radians(angle):.4g}",
            )


def more_than_a_turn(radians: float) -> bool:
    return abs(radians) > 6.3  # a full turn, however it was rounded
