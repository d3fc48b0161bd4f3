"""Makes a checked `Scenario` from a file or from plain data."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.checks import check_data
from ctmc_ros.model.files.document import Document, read_document
from ctmc_ros.model.files.findings import Finding, refusal, suggestion
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.harvester import PARTS, Harvester
from ctmc_ros.model.link_timeouts import LinkTimeouts
from ctmc_ros.model.radio import Radio
from ctmc_ros.model.scenario import Car, Charger, Datum, Obstacle, Scenario, Sensor, Service, Task

SHIPPED = Path(__file__).parents[2] / "scenarios"


def load_scenario(source: str | Path) -> Scenario:
    """Read a scenario file, or a shipped scenario by its name."""
    document = read_document(find_scenario(source))
    scenario, errors = scenario_from_document(document)
    if scenario is None:
        raise refusal([error.in_file(document.path) for error in document.locate(errors)])
    return scenario


def find_scenario(source: str | Path) -> Path:
    """Return the file at `source` if there is one, or else the shipped scenario of that name."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib raises on an unknown user)
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (pathlib raises on a long name)
        return path
    shipped = {file.stem: file for file in sorted(SHIPPED.glob("*.yaml"))}
    if str(source) in shipped:
        return shipped[str(source)]
    hint = suggestion(str(source), shipped) or f" ({', '.join(shipped)})"
    raise InputError(f"{str(source)!r} is neither a file nor a shipped scenario{hint}")


def scenario_from_document(document: Document) -> tuple[Scenario | None, list[Finding]]:
    """Return the scenario and no errors, or None and all the errors."""
    data, errors = check_data(document.data)
    if errors or document.repeated_keys:
        return None, [*document.repeated_keys, *errors]
    return _build(data, document.path.parent, document.path.stem), []


def scenario_from_data(data: Mapping[str, Any], folder: Path = Path()) -> Scenario:
    """Make a scenario from plain data, checked like a file. A map path is relative to `folder`."""
    checked, errors = check_data(data)
    if errors:
        raise refusal([str(error) for error in errors])
    return _build(checked, folder, "scenario")


def _build(data: Mapping[str, Any], folder: Path, default_name: str) -> Scenario:
    return Scenario(
        name=data.get("name") or default_name,
        depot=Pose(**data["depot"]),
        charger=Charger(**data["charger"]),
        sensors=tuple(Sensor(**sensor) for sensor in data["sensors"]),
        tasks=tuple(Task(**task) for task in data["tasks"]),
        distances=tuple(map(tuple, data["distances"])) if "distances" in data else None,
        obstacles=tuple(Obstacle(**obstacle) for obstacle in data.get("obstacles", ())),
        map=map_path(folder, data["map"]) if "map" in data else None,
        radio=_radio(**data["radio"]) if "radio" in data else None,
        ground=data.get("ground", Scenario.ground),
        markings=tuple(tuple((x, y) for x, y in line) for line in data.get("markings", ())),
        survey_error=data.get("survey_error"),
        datum=Datum(**data["datum"]) if "datum" in data else None,
        service=_service(**data["service"]) if "service" in data else None,
        fleet=tuple(_car(car, data) for car in data.get("fleet", ())),
        traffic=LinkTimeouts(**data.get("traffic", {})),
        dock=_dock(data),
    )


def _service(days: Sequence[str] = (), **others: Any) -> Service:
    return Service(**others, days=tuple(days) or None)


def _car(own: Mapping[str, Any], shared: Mapping[str, Any]) -> Car:
    """Make a car from its entry in `fleet`, with the scenario's values for keys that it omits."""
    depot, charger = (shared[key] | own.get(key, {}) for key in ("depot", "charger"))
    return Car(own["id"], Pose(**depot), Charger(**charger), _dock(own))


def _dock(entry: Mapping[str, Any]) -> Pose | None:
    return Pose(**entry["dock"]) if "dock" in entry else None


def _radio(harvester: str | list[list[float]] | None = None, **figures: float) -> Radio:
    if isinstance(harvester, list):
        part = Harvester.from_table(tuple((power, share) for power, share in harvester))
        return Radio(**figures, harvester=part)
    return Radio(**figures, harvester=PARTS[harvester.lower()] if harvester else None)


def map_path(folder: Path, name: str) -> Path:
    """Return the absolute path of a map file that is named relative to `folder`."""
    # If the map file is a symlink, it is not resolved: the image is looked for beside the symlink.
    path = folder / os.path.expanduser(name)  # noqa: PTH111
    return Path(os.path.realpath(path.parent)) / path.name
