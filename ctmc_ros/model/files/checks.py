"""Validates scenario data: first against the schema, then by the rules that relate fields.

Each rule yields a `Finding` for each error: a message, and the `Field` (the path of keys and list
indices) that it is about.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import chain, pairwise
from typing import Any

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import MAX_FINDINGS, Field, Finding, show, suggestion
from ctmc_ros.model.files.schema import conform, scenario_schema, schema_findings
from ctmc_ros.model.files.service import read_service
from ctmc_ros.model.harvester import PARTS
from ctmc_ros.model.link_timeouts import LinkTimeouts
from ctmc_ros.model.scenario import Charger, namespace_of

FORMAT = 1  # the newest version of the scenario format that this release reads
CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_MAX_SUGGESTIONS = 10  # the most "did you mean" hints for unknown ids; each searches all sensors


def check_data(raw: Any) -> tuple[dict[str, Any], list[Finding]]:
    """Return the data converted to the schema's types, and every error found in it."""
    if not isinstance(raw, Mapping):
        found = "nothing" if raw is None else show(raw)
        return {}, [Finding((), f"a scenario has keys such as format and sensors; this is {found}")]
    misspelt: list[Finding] = []
    if isinstance(raw.get("service"), Mapping):
        service, misspelt = read_service(raw["service"])
        raw = {**raw, "service": service}
    data = conform(raw, scenario_schema())
    version = data.get("format")
    if isinstance(version, int) and version > FORMAT:
        message = f"{version} is newer than this release, which reads {FORMAT}; update ctmc_ros"
        return data, [Finding(("format",), message)]
    _match_accents(data)
    findings: dict[Finding, None] = {}  # an ordered set
    # The rules run on data that the schema may have refused, so that one run lists everything.
    for finding in chain(schema_findings(data), misspelt, *(rule(data) for rule in _RULES)):
        findings[finding] = None
        if len(findings) == MAX_FINDINGS:
            break
    return data, list(findings)


def _entries(data: Mapping[str, Any], key: str) -> Iterator[tuple[Field, dict[str, Any]]]:
    """Yield each mapping in the list under `key`, with its field. Anything else is skipped."""
    entries = data.get(key)
    for index, entry in enumerate(entries if isinstance(entries, list) else ()):
        if isinstance(entry, dict):
            yield (key, index), entry


def _match_accents(data: Mapping[str, Any]) -> None:
    """Respell keys of `weights` in place, if they encode a sensor id's accents differently."""
    ids = [sensor.get("id") for _, sensor in _entries(data, "sensors")]
    accented = {name for name in ids if isinstance(name, str) and not name.isascii()}
    sensor_id_of = {
        unicodedata.normalize(form, name): name for name in accented for form in ("NFC", "NFD")
    }
    for _, task in _entries(data, "tasks"):
        weights = task.get("weights")
        if sensor_id_of and isinstance(weights, dict):
            for name in [name for name in weights if name in sensor_id_of and name not in accented]:
                if sensor_id_of[name] not in weights:
                    weights[sensor_id_of[name]] = weights.pop(name)


def _exceeds(a: Any, b: Any) -> bool:
    """Return whether a > b. Values that the schema has already refused give False."""
    return isinstance(a, float) and isinstance(b, float) and a > b >= 0


def _unique_ids(data: Mapping[str, Any]) -> Iterator[Finding]:
    for key in ("sensors", "tasks", "fleet"):
        first: dict[str, Field] = {}
        for field, entry in _entries(data, key):
            name = entry.get("id")
            if not isinstance(name, str) or not name:
                continue
            if first.setdefault(name, field) != field:
                message = f"{show(name)} is repeated; {key}[{first[name][1]}] has the same id"
                yield Finding((*field, "id"), message)
            elif name.isspace():
                yield Finding((*field, "id"), "must not be empty")


def _unique_namespaces(data: Mapping[str, Any]) -> Iterator[Finding]:
    first: dict[str, str] = {}
    for field, car in _entries(data, "fleet"):
        if isinstance(name := car.get("id"), str):
            namespace = namespace_of(name)
            if (other := first.setdefault(namespace, name)) != name:
                message = f"{show(name)} and {show(other)} give the same ROS namespace, {namespace}"
                yield Finding((*field, "id"), message)


def _own_docks(data: Mapping[str, Any]) -> Iterator[Finding]:
    if "dock" in data and "fleet" in data:
        yield Finding(("dock",), "cars cannot share a dock; give each car of the fleet its own")


def _printable_names(data: Mapping[str, Any]) -> Iterator[Finding]:
    """Names end up in terminals, XML and ROS strings, where control characters are not allowed."""
    texts: list[tuple[Field, Any]] = [((key,), data.get(key)) for key in ("name", "map")]
    for key, label in (("sensors", "id"), ("tasks", "id"), ("fleet", "id"), ("obstacles", "name")):
        texts += [((*field, label), entry.get(label)) for field, entry in _entries(data, key)]
    for field, text in texts:
        if isinstance(text, str) and CONTROL_CHARACTER.search(text):
            yield Finding(field, f"{show(text)} has a control character")


def _residuals_within_capacity(data: Mapping[str, Any]) -> Iterator[Finding]:
    for field, sensor in _entries(data, "sensors"):
        residual, capacity = sensor.get("residual"), sensor.get("capacity")
        if _exceeds(residual, capacity):
            message = f"{show(residual)} is above the capacity of {show(capacity)}"
            yield Finding((*field, "residual"), message)


def _weights_of_known_sensors(data: Mapping[str, Any]) -> Iterator[Finding]:
    ids = [sensor.get("id") for _, sensor in _entries(data, "sensors")]
    known = {name for name in ids if isinstance(name, str)}
    if not known and data.get("sensors") != []:
        return  # the sensor list itself is invalid, and the schema reports that
    hints: dict[str, str] = {}  # the "did you mean" text for each unknown id
    for field, task in _entries(data, "tasks"):
        weights = task.get("weights")
        for name in weights if isinstance(weights, dict) else ():
            if name not in known:
                if name not in hints and len(hints) < _MAX_SUGGESTIONS:
                    hints[name] = suggestion(name, sorted(known))
                message = f"unknown sensor id {show(name)}{hints.get(name, '')}"
                yield Finding((*field, "weights", name), message)


def _safe_stand_off(data: Mapping[str, Any]) -> Iterator[Finding]:
    shared = data.get("charger")
    if not isinstance(shared, dict):
        return
    for field, owner in [((), data), *_entries(data, "fleet")]:
        own = owner.get("charger")
        if not isinstance(own, dict) or not own.keys() & {"stand_off", "safe_distance"}:
            continue
        stand_off = (shared | own).get("stand_off", Charger.stand_off)
        safe = (shared | own).get("safe_distance", Charger.safe_distance)
        if _exceeds(safe, stand_off):
            yield Finding(
                (*field, "charger", "stand_off" if "stand_off" in own else "safe_distance"),
                f"stand_off ({show(stand_off)}) must be at least safe_distance ({show(safe)})",
            )


def _obstacle_shapes(data: Mapping[str, Any]) -> Iterator[Finding]:
    for field, obstacle in _entries(data, "obstacles"):
        sizes = {key for key in ("width", "depth", "radius") if obstacle.get(key, 0) != 0}
        if sizes not in ({"width", "depth"}, {"radius"}):
            yield Finding(field, "needs either a width and a depth, or a radius, above 0")


def _distance_matrix(data: Mapping[str, Any]) -> Iterator[Finding]:
    rows, sensors = data.get("distances"), data.get("sensors")
    if not isinstance(rows, list):
        return
    if data.get("obstacles") or "map" in data:
        message = "cannot be combined with obstacles or a map, which give their own distances"
        yield Finding(("distances",), message)
    if not isinstance(sensors, list):
        return
    size = len(sensors) + 1
    why = f"one for the depot and one for each of {len(sensors)} sensors"
    if len(rows) != size:
        yield Finding(("distances",), f"needs {size} rows, {why}, but has {len(rows)}")
        return
    for index, row in enumerate(rows):
        if not isinstance(row, list):
            continue
        if len(row) != size:
            yield Finding(("distances", index), f"needs {size} entries, {why}, but has {len(row)}")
        elif _exceeds(row[index], 0.0):
            message = f"is from a place to itself and must be 0, not {show(row[index])}"
            yield Finding(("distances", index, index), message)


def _harvester_curve(data: Mapping[str, Any]) -> Iterator[Finding]:
    radio, field = data.get("radio"), ("radio", "harvester")
    if not isinstance(radio, dict) or "harvester" not in radio:
        return
    if "efficiency" in radio:
        yield Finding(field, "replaces efficiency; leave one of them out")
    harvester = radio["harvester"]
    if isinstance(harvester, str) and harvester.lower() not in PARTS:
        yield Finding(
            field,
            f"must be {', '.join(PARTS)} or a list of [W received, share stored], "
            f"not {show(harvester)}",
        )
    if not isinstance(harvester, list):
        return
    rows = [row for row in harvester if isinstance(row, list) and len(row) == 2]
    if len(rows) < len(harvester) or not all(isinstance(x, float) for row in rows for x in row):
        return  # the schema reports malformed rows
    for index, (power, share) in enumerate(rows):
        if not 0 < power <= 10:
            message = f"the power is in W, above 0 and at most 10, but is {show(power)}"
            yield Finding((*field, index), message)
        if share > 1:
            message = f"the share stored is at most 1, so write {show(share)} % as {share / 100:g}"
            yield Finding((*field, index), message)
    if any(a[0] >= b[0] for a, b in pairwise(rows)):
        yield Finding(field, "the powers must rise from row to row")
    if rows and not any(share for _, share in rows):
        yield Finding(field, "stores nothing at any power")


def _link_timeouts(data: Mapping[str, Any]) -> Iterator[Finding]:
    try:
        LinkTimeouts(**data.get("traffic", {}))
    except InputError as error:
        yield Finding(("traffic",), str(error))
    except TypeError:
        pass  # the schema reports keys and types that are wrong


_RULES = (
    _unique_ids,
    _unique_namespaces,
    _own_docks,
    _printable_names,
    _residuals_within_capacity,
    _weights_of_known_sensors,
    _safe_stand_off,
    _obstacle_shapes,
    _distance_matrix,
    _harvester_curve,
    _link_timeouts,
)
