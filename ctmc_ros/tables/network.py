"""Reads the tables of sensors, tasks and weights into scenario data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import MAX_FINDINGS, Field, refusal, show, suggestion
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.problem import check_size
from ctmc_ros.tables.columns import LENGTH, NUMBER, Column, Columns
from ctmc_ros.tables.header import NoHeaderError
from ctmc_ros.tables.map_frame import MapFrame
from ctmc_ros.tables.reading import Row, Table, read_table
from ctmc_ros.tables.sensors import SENSOR_COLUMNS, SENSOR_TITLES, interpret_sensors

# These follow the paper's field experiment (section VII), which gives tasks no range.
_DEFAULT_CAPACITY = 1.0  # J
_DEFAULT_THRESHOLD = 20.0  # the most utility that a task can earn
_DEFAULT_WEIGHT = 20.0  # utility per J
_DEFAULT_RANGE = 10.0  # m from a task's position, within which sensors serve it

_TASK_TITLES = ("task id", "task", "task name")
_TASK_COLUMNS = (
    Column("id", None, (*_TASK_TITLES, "name"), required=True),
    Column("threshold", NUMBER),
    Column("range", LENGTH, ("radius",)),
    Column("weight", NUMBER),
)
_TASK = Column("task", None, _TASK_TITLES, required=True)
_SENSOR = Column("sensor", None, SENSOR_TITLES, required=True)
_WEIGHT_COLUMNS = (_TASK, _SENSOR, Column("weight", NUMBER, ("weights",), required=True))


@dataclass
class NetworkReader:
    """Collects sensors and tasks from tables, as plain data that the caller has to validate."""

    encoding: str | None = None  # the encoding of tables that are not Unicode
    decimal: str | None = None  # the decimal mark, if the user stated one
    frame: MapFrame = field(default_factory=MapFrame)  # converts positions to metres
    depot: Pose | None = None  # from the sensor table's row named "depot", if it has one
    id_title: str = ""  # the title of the column that names the sensors
    sensors: list[dict[str, Any]] = field(default_factory=list)
    tasks: list[dict[str, Any]] = field(default_factory=list)
    source_lines: dict[Field, str] = field(default_factory=dict)  # each entry's "file:line"
    notes: list[str] = field(default_factory=list)  # what was assumed, for the user to see

    def read_sensors(self, path: Path) -> None:
        table = self._read_with_positions(path, SENSOR_COLUMNS, of_sensors=True)
        table = self._take_depot(table)
        check_size(len(table.rows), 0)
        table = interpret_sensors(table)
        self.notes += table.notes
        rows = table.rows
        self.id_title = table.titles.get("id", "")
        for number, row in enumerate(rows, 1):
            self.source_lines["sensors", len(self.sensors)] = f"{path}:{row.line}"
            name = row.texts.get("id", "") if "id" in table.units else f"s{number}"
            self.sensors.append({"id": name, "capacity": _DEFAULT_CAPACITY, **row.numbers})
        if "id" not in table.units:
            self.notes.append("id: s1, s2 and so on, in the table's order")
        self._note_default(rows, "capacity", f"{_DEFAULT_CAPACITY:g} J", "sensors")
        self._note_default(rows, "residual", "0 J", "sensors")

    def read_tasks(self, tasks: Path | None, weights: Path | None) -> None:
        if tasks is not None:
            self._read_task_table(tasks, has_weights=weights is not None)
        if weights is not None:
            self._read_weights(weights, add_tasks=tasks is None)
        if tasks is None and weights is None:
            self.notes.append("tasks: one for each sensor, which earns 1 for each joule")
            self.tasks = [
                {"id": f"t{number}", "threshold": sensor["capacity"], "weights": {sensor["id"]: 1}}
                for number, sensor in enumerate(self.sensors, 1)
            ]
        check_size(len(self.sensors), len(self.tasks))

    def _read(self, path: Path, columns: Columns, name: str, *, read_others: bool = False) -> Table:
        return read_table(
            path,
            columns,
            encoding=self.encoding,
            decimal=self.decimal,
            sheet_name=name,
            read_others=read_others,
        )

    def _read_with_positions(self, path: Path, columns: Columns, *, of_sensors: bool) -> Table:
        def read_with(axes: Columns) -> Table:
            table = self._read(path, (*axes, *columns), "sensors" if of_sensors else "tasks")
            return replace(table, notes=(*table.notes, *table.assumed_units((*axes, *columns))))

        return self.frame.read(read_with, of_sensors=of_sensors)

    def _take_depot(self, table: Table) -> Table:
        """Keep the row whose id is "depot" as the depot, and return the table without it."""
        depots = [row for row in table.rows if row.texts.get("id", "").casefold() == "depot"]
        if len(depots) > 1:
            raise InputError(f"{table.path}:{depots[1].line}: this is a second depot; keep one")
        for row in depots:
            self.depot = Pose(row.numbers["x"], row.numbers["y"], row.numbers.get("facing", 0.0))
            self.source_lines["depot",] = f"{table.path}:{row.line}"
            self.notes.append(f"{table.path}: line {row.line} is the depot, not a sensor")
        return replace(table, rows=tuple(row for row in table.rows if row not in depots))

    def _note_default(self, rows: Sequence[Row], column: str, value: str, things: str) -> None:
        if count := sum(column not in row.numbers for row in rows):
            self.notes.append(f"{column}: {value}, for the {count} {things} without one")

    def _read_task_table(self, path: Path, *, has_weights: bool) -> None:
        table = self._read_with_positions(path, _TASK_COLUMNS, of_sensors=False)
        self.notes += table.notes
        rows = table.rows
        check_size(len(self.sensors), len(rows))
        problems = [f"{path}:{row.line}: {error}" for row in rows for error in _task_errors(row)]
        if problems:
            raise refusal(problems)
        positioned, unpositioned = [], []
        for row in rows:
            weight = row.numbers.get("weight", _DEFAULT_WEIGHT)
            weights = {}
            if "x" in row.numbers:
                positioned.append(row)
                weights = _weights_by_distance(row, weight, self.sensors)
            elif "weight" in row.numbers or not has_weights:
                unpositioned.append(row)
                weights = {sensor["id"]: weight for sensor in self.sensors}
            threshold = row.numbers.get("threshold", _DEFAULT_THRESHOLD)
            self.source_lines["tasks", len(self.tasks)] = f"{path}:{row.line}"
            self.tasks.append({"id": row.texts["id"], "threshold": threshold, "weights": weights})
        self._note_default(rows, "threshold", f"{_DEFAULT_THRESHOLD:g}", "tasks")
        self._note_default(positioned, "range", f"{_DEFAULT_RANGE:g} m", "tasks")
        self._note_default(positioned + unpositioned, "weight", f"{_DEFAULT_WEIGHT:g}", "tasks")
        if positioned:
            self.notes.append("weights: falling from a task's position to 0 at its range")
        if unpositioned:
            self.notes.append(
                f"weights: every sensor serves the {len(unpositioned)} tasks without a position"
            )

    def _read_weights(self, path: Path, *, add_tasks: bool) -> None:
        """Read the weights into the tasks. With `add_tasks`, an unknown id makes a new task."""
        sensor_ids = {sensor["id"] for sensor in self.sensors}
        index_of = {task["id"]: index for index, task in enumerate(self.tasks)}
        problems: dict[str, str] = {}  # a wrong id is reported once, at its first line
        for line, task, sensor, weight in self._weight_entries(path):
            if add_tasks and task not in index_of:
                index_of[task] = len(self.tasks)
                self.source_lines["tasks", len(self.tasks)] = f"{path}:{line}"
                self.tasks.append({"id": task, "threshold": _DEFAULT_THRESHOLD, "weights": {}})
            key = ("tasks", index_of.get(task, -1), "weights", sensor)
            if task not in index_of or sensor not in sensor_ids:
                kind, name, known = (
                    ("sensor", sensor, sensor_ids) if task in index_of else ("task", task, index_of)
                )
                if (message := f"unknown {kind} {show(name)}") not in problems:
                    problems[message] = f"{path}:{line}: {message}{suggestion(name, sorted(known))}"
            elif key in self.source_lines:
                message = f"{show(task)} and {show(sensor)} already have a weight"
                problems[message] = f"{path}:{line}: {message}, at {self.source_lines[key]}"
            else:
                self.source_lines[key] = f"{path}:{line}"
                self.tasks[index_of[task]]["weights"][sensor] = weight
            if len(problems) == MAX_FINDINGS:
                break
        if problems:
            raise refusal(list(problems.values()))
        for entry in self.tasks:
            entry["weights"] = {name: value for name, value in entry["weights"].items() if value}
        if add_tasks:
            self.notes.append(f"threshold: {_DEFAULT_THRESHOLD:g}, for every task")

    def _weight_entries(self, path: Path) -> Iterator[tuple[int, str, str, float]]:
        """Yield (line, task, sensor, weight) from a list of weights or from a matrix.

        The matrix's rows may be either the tasks or the sensors.
        """
        try:
            table = self._read(path, _WEIGHT_COLUMNS, "weights")
            self.notes += table.notes
            for row in table.rows:
                yield row.line, row.texts["task"], row.texts["sensor"], row.numbers["weight"]
            return
        except NoHeaderError as error:
            refused = InputError(f"{error}; or title a matrix's first column 'sensor' or 'task'")
        for down, across in ((_TASK, _SENSOR), (_SENSOR, _TASK)):
            optional = replace(across, required=False)
            try:
                table = self._read(path, (down, optional), "weights", read_others=True)
            except NoHeaderError:
                continue
            if across.name in table.units:  # a list that lacks its "weight" column, not a matrix
                break
            self.notes += table.notes
            for row in table.rows:
                for title, weight in row.numbers.items():
                    ids = {down.name: row.texts[down.name], across.name: title}
                    yield row.line, ids["task"], ids["sensor"], weight
            return
        raise refused


def _task_errors(row: Row) -> Iterator[str]:
    numbers = row.numbers
    if numbers.keys() & {"x", "y", "range"} and not numbers.keys() >= {"x", "y"}:
        yield "a task's position needs both x and y"
    if numbers.get("range", _DEFAULT_RANGE) <= 0:
        yield f"range: must be above 0, but is {show(numbers['range'])}"
    if numbers.get("weight", _DEFAULT_WEIGHT) < 0:
        yield f"weight: must not be negative, but is {show(numbers['weight'])}"


def _weights_by_distance(
    row: Row, peak: float, sensors: Sequence[dict[str, Any]]
) -> dict[str, float]:
    """Return weights that fall linearly from `peak` at the task's position to 0 at its range."""
    x, y, reach = row.numbers["x"], row.numbers["y"], row.numbers.get("range", _DEFAULT_RANGE)
    return {
        sensor["id"]: float(f"{peak * (1 - metres / reach):.4g}")
        for sensor in sensors
        if (metres := math.hypot(sensor["x"] - x, sensor["y"] - y)) < reach
    }
