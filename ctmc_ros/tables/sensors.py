"""The sensor table's columns. Some titles are ambiguous, and their values decide their meaning."""

import re
from dataclasses import replace

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import show
from ctmc_ros.model.files.schema import maximum_of
from ctmc_ros.model.files.warnings import more_than_a_turn
from ctmc_ros.tables.columns import ANGLE, DRAIN, ENERGY, LENGTH, NUMBER, Column, normalise
from ctmc_ros.tables.reading import Table, is_empty

_MAX_BODY_RADIUS = 0.5  # m; a larger `radius` is assumed to be a sensing range, and is ignored
_WHOLE_NUMBER = re.compile(r"'?([0-9]{1,9})(?:[.,]0*)?")

SENSOR_TITLES = ("sensor id", "sensor", "mote id", "mote", "sensor name")
_SURVEY_TITLES = ("point id", "point name", "point", "pt", "station id", "station", "device id")
_NODE_TITLES = ("nodeid", "node")
_OTHER_ID_TITLES = ("name", "label", *_SURVEY_TITLES, *_NODE_TITLES, "no", "number")
SENSOR_COLUMNS = (
    Column("id", None, (*SENSOR_TITLES, *_OTHER_ID_TITLES)),
    Column("capacity", ENERGY, ("battery capacity", "energy capacity")),
    Column("residual", ENERGY, ("residual energy", "remaining energy", "remaining")),
    Column("facing", ANGLE, ("orientation", "heading", "yaw", "direction")),
    Column("radius", LENGTH, ("body radius",)),
    Column("drain", DRAIN, ("drain rate", "self discharge")),
    Column("radio id", NUMBER),
    # These columns often hold arbitrary labels, so they are read as text. A column is used only if
    # all its cells are valid indices.
    Column("node", None, _NODE_TITLES, fallback_for="radio id"),
    Column("access_point", None, ("ap",)),
)


def interpret_sensors(table: Table) -> Table:
    """Return the table with its numbers under the scenario's keys, and a note on each choice."""
    table = _without_sensing_radii(_check_facings(table))
    if "radio id" in table.titles:
        ids = {row.line: row.numbers["radio id"] for row in table.rows if "radio id" in row.numbers}
        table = table.with_numbers("radio id", {}).with_numbers("node", ids)
    elif "node" in table.titles:
        table = _with_indices(table, "node", "node", "radio ids")
    elif normalise(table.titles.get("id", "")) in _NODE_TITLES:
        table = _with_indices(table, "id", "node", "radio ids")
    return _with_indices(table, "access_point", "access_point", "access points")


def _with_note(table: Table, column: str, note: str) -> Table:
    return replace(
        table, notes=(*table.notes, f"{table.path}: {show(table.titles[column])} {note}")
    )


def _check_facings(table: Table) -> Table:
    """Refuse unitless `facing` values that must be degrees, and note how angles are measured."""
    for row in table.rows:
        facing = row.numbers.get("facing", 0)
        if more_than_a_turn(facing) and not row.units.get("facing", table.units["facing"]):
            raise InputError(
                f"{table.path}:{row.line}: facing: {facing:g} radians is more than a full turn; "
                "for degrees, title the column 'facing (deg)'"
            )
    if not table.units_of("facing"):
        return table
    return _with_note(table, "facing", "counts anticlockwise from the x axis, unlike a compass")


def _without_sensing_radii(table: Table) -> Table:
    """Drop the `radius` column if its values look like sensing ranges, and not sensors' sizes."""
    largest = max((row.numbers.get("radius", 0.0) for row in table.rows), default=0.0)
    if largest <= _MAX_BODY_RADIUS or "body" in normalise(table.titles["radius"]):
        return table
    note = f"is not used, as {largest:g} m looks like a range; if not, title it 'body radius'"
    return _with_note(table.with_numbers("radius", {}), "radius", note)


def _with_indices(table: Table, column: str, key: str, meaning: str) -> Table:
    """Copy a text column to the sensors' `key`, if all cells are whole numbers valid for `key`.

    `meaning` names those numbers in the note for the user.
    """
    matches = {
        row.line: _WHOLE_NUMBER.fullmatch(text)
        for row in table.rows
        if not is_empty(text := row.texts.get(column, ""))
    }
    if not matches:
        return table
    numbers = {line: float(whole[1]) for line, whole in matches.items() if whole}
    most = maximum_of("sensors", key)
    if len(numbers) == len(matches) and max(numbers.values()) <= most:
        return _with_note(table.with_numbers(key, numbers), column, f"gives the {meaning}")
    return _with_note(table, column, f"is not used for {meaning}, which run from 0 to {most:g}")
