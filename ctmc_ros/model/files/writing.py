"""Converts a scenario to plain data, and writes it as a file that people can edit."""

import dataclasses
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ctmc_ros.model.files.checks import CONTROL_CHARACTER, FORMAT
from ctmc_ros.model.files.disk import replace_file
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.harvester import Harvester
from ctmc_ros.model.scenario import Car, Scenario

# Text that YAML readers take for a string even without quotes.
_NEEDS_NO_QUOTES = re.compile(
    r"(?!(?:yes|no|on|off|true|false|null)\Z)[a-z][\w./-]*", re.IGNORECASE
)
# Invisible characters that reading would change or drop unless they are escaped.
_ESCAPES = {code: f"\\u{code:04x}" for code in (0xA0, 0x2028, 0x2029, 0xFEFF)}


def scenario_to_data(scenario: Scenario) -> dict[str, Any]:
    """Return plain data for JSON or YAML, without the keys that have their default values."""
    data = {"format": FORMAT, **_plain(scenario)}
    if scenario.dock:
        data["dock"] = scenario.dock._asdict()  # a dock needs its yaw, even if that is 0
    if scenario.fleet:
        data["fleet"] = [_own_keys(car, scenario) for car in scenario.fleet]
    return data


def _own_keys(car: Car, scenario: Scenario) -> dict[str, Any]:
    """Return a car's `fleet` entry, with each value (even a default) that the car overrides."""
    data: dict[str, Any] = {"id": car.id}
    if car.depot != scenario.depot:
        data["depot"] = car.depot._asdict() if scenario.depot.yaw else _plain(car.depot)
    if car.dock:
        data["dock"] = car.dock._asdict()
    own, shared = dataclasses.asdict(car.charger), dataclasses.asdict(scenario.charger)
    if own != shared:
        data["charger"] = {key: value for key, value in own.items() if value != shared[key]}
    return data


def write_scenario(scenario: Scenario, path: Path, comments: Sequence[str] = ()) -> None:
    """Write JSON if the name ends in .json, or else YAML that starts with the comments."""
    data = scenario_to_data(scenario)
    if scenario.map is not None:  # relative, so that the folder can move to the robot
        data["map"] = os.path.relpath(scenario.map, path.parent.resolve())
    if path.suffix.lower() == ".json":
        text = json.dumps(data, ensure_ascii=False, indent=1) + "\n"
    else:
        text = "".join(f"# {_one_line(comment)}\n" for comment in comments) + _yaml(data)
    replace_file(path, text.encode())


def _one_line(text: str) -> str:
    return re.sub(r"\s", " ", CONTROL_CHARACTER.sub(" ", text))


def _yaml(data: dict[str, Any]) -> str:
    """Format YAML with one list item a line. PyYAML is not used, as it unquotes the id "08"."""
    lines = []
    for key, value in data.items():
        if isinstance(value, list) and value:
            lines += [f"{key}:", *(f"  - {_flow_style(item)}" for item in value)]
        else:
            lines.append(f"{key}: {_flow_style(value)}")
    return "\n".join(lines) + "\n"


def _flow_style(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{_flow_style(key)}: {_flow_style(item)}" for key, item in value.items())
            + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow_style, value)) + "]"
    if isinstance(value, str):
        if _NEEDS_NO_QUOTES.fullmatch(value):
            return value
        return json.dumps(value, ensure_ascii=False).translate(_ESCAPES)
    # YAML 1.1 readers need a point before an exponent.
    return re.sub(r"^(-?\d)e", r"\1.0e", repr(value).removesuffix(".0"))


def _plain(value: Any) -> Any:
    """Convert a model object to lists and dicts, leaving out fields that have their defaults."""
    if isinstance(value, float | int | str):
        return value
    if isinstance(value, Pose):
        return {"x": value.x, "y": value.y} | ({"yaw": value.yaw} if value.yaw else {})
    if isinstance(value, Harvester):
        return value.name or _plain(value.curve)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Path):
        return str(value.absolute())
    if dataclasses.is_dataclass(value):
        return {
            field.name: _plain(getattr(value, field.name))
            for field in dataclasses.fields(value)
            if getattr(value, field.name) != field.default
        }
    return value
