"""Warnings about scenario values that are valid, but are probably mistakes."""

import math
from collections.abc import Collection, Iterator

from ctmc_ros.model.files.findings import Field, Finding, show
from ctmc_ros.model.files.service import service_warnings
from ctmc_ros.model.harvester import PARTS
from ctmc_ros.model.radio import CUT_OUT_DISTANCE
from ctmc_ros.model.rating import least_charge_cost, rated_stand_off
from ctmc_ros.model.scenario import CLEARANCE_SIGMAS, Scenario

_ROUNDING = 1.02  # figures that are typed with two or three digits may be off by this factor


def scenario_warnings(scenario: Scenario, unreachable: Collection[str]) -> Iterator[Finding]:
    """Yield every warning. `unreachable` has the ids of the sensors that no car can reach."""
    shared = _hardware_warnings(scenario)
    yield from shared
    for index, car in enumerate(scenario.fleet):
        for finding in _hardware_warnings(scenario.with_car(car)):
            if finding.field[0] == "charger" and finding not in shared:
                yield of_car(index, finding)
    yield from _sensor_warnings(scenario)
    yield from _task_warnings(scenario, unreachable)
    yield from _angle_warnings(scenario)
    if scenario.service:
        yield from service_warnings(scenario.service)


def of_car(index: int, finding: Finding) -> Finding:
    """Return a warning about one car, with its field moved under entry `index` of `fleet`."""
    return Finding(("fleet", index, *finding.field), finding.message)


def _hardware_warnings(scenario: Scenario) -> list[Finding]:
    rules = (_charger_warnings, _harvester_warnings, _accuracy_warnings)
    return [finding for rule in rules for finding in rule(scenario)]


def _charger_warnings(scenario: Scenario) -> Iterator[Finding]:
    charger, efficiency = scenario.charger, scenario.link.efficiency
    if efficiency > 1 + 1e-9:
        yield Finding(
            ("charger", "charge_cost"),
            f"{charger.charge_cost:g} means that a sensor stores {efficiency:.3g} times what it "
            "receives; missions assume so, but no real sensor does",
        )
    if charger.stand_off < charger.radius + CUT_OUT_DISTANCE:
        yield Finding(
            ("charger", "stand_off"),
            f"{charger.stand_off:g} m leaves less than {CUT_OUT_DISTANCE:g} m between the car's "
            "edge and the sensor, where a TX91501 stops radiating",
        )


def _harvester_warnings(scenario: Scenario) -> Iterator[Finding]:
    radio, charger = scenario.link, scenario.charger
    power, part = float(radio.power(charger.stand_off)), radio.harvester
    received = f"{charger.stand_off:g} m gives a sensor {power * 1e3:.3g} mW"
    if part is not None and not part.rated[0] / _ROUNDING <= power <= part.rated[1] * _ROUNDING:
        least, most = (f"{watts * 1e3:.3g}" for watts in part.rated)
        metres = rated_stand_off(radio, charger.stand_off)
        remedy = f"{metres:g} m is" if metres >= charger.safe_distance else "no safe distance is"
        yield Finding(
            ("charger", "stand_off"),
            f"{received}, but the range of {part.name or 'its harvester'} is {least} to {most} mW; "
            f"{remedy} within that",
        )
    elif power > radio.max_power:
        yield Finding(
            ("charger", "stand_off"),
            f"{received}, and more than {radio.max_power * 1e3:g} mW may damage it; "
            "increase the stand-off",
        )
    if scenario.radio is None:  # the default is the paper's ideal radio, unlike any real part
        return
    best = max(float(stock.stored_power(power)) / power for stock in PARTS.values())
    if part is None and radio.efficiency > best * _ROUNDING:
        yield Finding(
            ("radio", "efficiency"),
            f"{radio.efficiency:g} is more than a Powercast harvester gives at the stand-off's "
            f"{power * 1e3:.3g} mW, which is {best:.2f} at best; name yours in radio.harvester",
        )
    cost = least_charge_cost(radio, charger.stand_off, charger.transmit_power)
    if charger.charge_cost * _ROUNDING < cost < math.inf:
        yield Finding(
            ("charger", "charge_cost"),
            f"{charger.charge_cost:g} counts on more than the harvester gives: it stores "
            f"{charger.transmit_power / cost * 1e3:.3g} of the {power * 1e3:.3g} mW at the "
            f"stand-off, which makes {cost:.4g}",
        )


def _accuracy_warnings(scenario: Scenario) -> Iterator[Finding]:
    charger, survey_error = scenario.charger, scenario.survey_error or 0.0
    margin = CLEARANCE_SIGMAS * scenario.place_error
    if margin > 2 * charger.stand_off and any(sensor.radius for sensor in scenario.sensors):
        yield Finding(
            ("survey_error",) if survey_error > charger.pose_error else ("charger", "pose_error"),
            f"keeps the car {margin:.2g} m from each sensor, where little of the power arrives; "
            "measure more accurately, or mount the sensors clear of the car and give them radius 0",
        )


def _sensor_warnings(scenario: Scenario) -> Iterator[Finding]:
    if not scenario.sensors:
        yield Finding(("sensors",), "there are none, so every tour is empty")
    serving = {  # the ids of the sensors that serve at least one task
        sensor_id for task in scenario.tasks for sensor_id, weight in task.weights.items() if weight
    }
    stored = scenario.link.stored_power(scenario.link.power(scenario.charger.stand_off))
    first_at: dict[tuple[float, float], str] = {}
    for index, sensor in enumerate(scenario.sensors):
        name = show(sensor.id)
        if scenario.tasks and sensor.id not in serving:
            yield Finding(("sensors", index), f"{name} serves no task, so it is not worth a stop")
        if sensor.capacity == 0:
            yield Finding(("sensors", index, "capacity"), f"is 0, so {name} can store no energy")
        if sensor.drain > stored > 0:
            message = f"{sensor.drain:g} W is more than {name} gains while it is charged"
            yield Finding(("sensors", index, "drain"), f"{message}; is it in watts?")
        first = first_at.setdefault((sensor.x, sensor.y), sensor.id)
        if first != sensor.id and scenario.distances is None:
            yield Finding(("sensors", index), f"{name} is at the same place as {show(first)}")


def _task_warnings(scenario: Scenario, unreachable: Collection[str]) -> Iterator[Finding]:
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


def _angle_warnings(scenario: Scenario) -> Iterator[Finding]:
    angles: list[tuple[Field, float | None]] = [(("depot", "yaw"), scenario.depot.yaw)]
    angles += [
        (("fleet", i, "depot", "yaw"), car.depot.yaw)
        for i, car in enumerate(scenario.fleet)
        if car.depot.yaw != scenario.depot.yaw
    ]
    if scenario.dock:
        angles.append((("dock", "yaw"), scenario.dock.yaw))
    angles += [
        (("fleet", i, "dock", "yaw"), car.dock.yaw)
        for i, car in enumerate(scenario.fleet)
        if car.dock
    ]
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
    return abs(radians) > 6.3  # 2 pi, rounded up as a user might type it
