"""A plan as a picture: the tours on the site, and which sensors serve each task."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes

from ctmc_ros.model.plan import CarTour, Plan, by_task, task_utilities
from ctmc_ros.model.scenario import Scenario, Task
from ctmc_ros.report.labels import Label
from ctmc_ros.report.plots.map_figure import MapFigure, plain_style, verbatim
from ctmc_ros.report.scenery import COLOURS, Scenery, car_colour
from ctmc_ros.report.wording import shorten

_MOST_ROWS = 40  # tasks in one column
_MOST_COLUMNS = 3
_MOST_CARS_NAMED = 6  # the legend names at most this many cars
_MOST_STOPS_WITH_TASKS = 16  # with more stops, labels omit the tasks so as not to crowd the map
_LETTER = 0.075  # inches of width for one letter
_BAR = 0.9  # inches of width for a task's utility bar
_ROW = 0.32  # inches of height for a task's row


def plot_plan(scenario: Scenario, plan: Plan, path: Path) -> None:
    earned = task_utilities(scenario.tasks, plan.allocation)
    unserved = [key for key, utility in earned.items() if utility == 0]
    scenery = Scenery(scenario, plan.path)
    with plain_style():
        panel = _TaskPanel(scenario, plan, earned, scenery)
        picture = MapFigure(scenario, scenery, panel_width=panel.width, notes=panel.notes)
        who = f"{len(plan.tours)} cars charge" if len(plan.tours) > 1 else "a tour of"
        budget = sum(car.charger.budget for car in scenario.cars)
        picture.heading(
            f"{shorten(scenario.name, 36)}: {who} {len(plan.stops)} of "
            f"{len(scenario.sensors)} sensors",
            f"Utility {plan.utility:.1f} by {plan.algorithm}  ·  {plan.energy:.0f} J of "
            f"{budget:g} J  ·  {len(earned) - len(unserved)} of {len(earned)} "
            "tasks served",
        )
        _draw_tours(picture, scenario, plan)
        panel.draw(picture)
        picture.save(path)


def _draw_tours(picture: MapFigure, scenario: Scenario, plan: Plan) -> None:
    by_id, named = scenario.sensor_by_id, {*plan.tour, *plan.unreachable}
    others = [sensor for sensor in scenario.sensors if sensor.id not in named]
    if len(plan.tours) > 1:
        for rank, tour in enumerate(plan.tours):
            _draw_tour(picture, scenario, tour, _car_in_words(tour, rank), car_colour(rank))
    else:
        _draw_tour(picture, scenario, plan, "tour", COLOURS["plan"])
    colour = COLOURS["faint" if len(plan.tours) > 1 else "plan"]
    if plan.stops:
        picture.add_to_legend(
            "sensor to charge, in order", marker="o", ls="", color=colour, mec="white"
        )
    picture.mark(
        others, "sensor left out", mfc="white", mec=COLOURS["faint"], ms=picture.marker_size / 2
    )
    unreachable = [by_id[key] for key in plan.unreachable]
    picture.mark(
        unreachable, "unreachable", marker="X", color=COLOURS["trouble"], mec="white", ms=12
    )
    labels = []
    for sensor in map(by_id.__getitem__, plan.tour):
        text, shares = shorten(sensor.id), plan.allocation[sensor.id]
        if shares and len(plan.stops) <= _MOST_STOPS_WITH_TASKS:
            text += f" → {_largest_first(shares, 14)}"
        labels.append(Label(text, sensor.x, sensor.y, needed=True))
    labels += [Label(shorten(s.id), s.x, s.y, needed=s.id in named) for s in unreachable + others]
    picture.label(labels)


def _car_in_words(tour: CarTour, rank: int) -> str:
    if rank >= _MOST_CARS_NAMED:
        return "further cars"
    energy = f"{tour.energy:.0f} J" if tour.stops else "stays"
    return verbatim(f"{shorten(tour.car)}: {energy}")


def _draw_tour(
    picture: MapFigure, scenario: Scenario, tour: Plan | CarTour, name: str, colour: str
) -> None:
    sensors = [scenario.sensor_by_id[key] for key in tour.tour]
    picture.route(tour.path, name, arrows=True, color=colour, lw=1.6)
    for stop, sensor in zip(tour.stops, sensors, strict=True):
        picture.mark([stop.pose, sensor], marker="", ls=":", color=colour, zorder=4)
    picture.mark([stop.pose for stop in tour.stops], color=colour, ms=4, zorder=4)
    picture.mark(sensors, color=colour, mec="white", zorder=6)
    digits = {"color": "white", "size": 0.54 * picture.marker_size, "weight": "bold", "zorder": 7}
    digits |= {"ha": "center", "va": "center_baseline"}
    for number, sensor in enumerate(sensors, start=1):
        picture.map.text(sensor.x, sensor.y, str(number), digits)


def _largest_first(amounts: Mapping[str, float], letters: int) -> str:
    """As many keys as fit in `letters` characters, largest first, and a count of the rest."""
    names = [shorten(key) for key in sorted(amounts, key=lambda key: -amounts[key])]
    count = len(names)
    while count > 1 and len(", ".join(names[:count])) > letters:
        count -= 1
    return ", ".join(names[:count]) + (f" +{len(names) - count}" if count < len(names) else "")


class _TaskPanel:
    """Shows a row for each task, with the share of its threshold earned and its sensors."""

    def __init__(
        self, scenario: Scenario, plan: Plan, earned: Mapping[str, float], scenery: Scenery
    ) -> None:
        across, up = scenery.high - scenery.low
        self._most_rows = int(_MOST_ROWS * min(up / across, 1.0))
        most_tasks = _MOST_COLUMNS * self._most_rows
        self._earned, self._tasks = earned, list(scenario.tasks)
        self.notes = []
        if len(self._tasks) > most_tasks:
            self._tasks = sorted(self._tasks, key=lambda task: -earned[task.id])[:most_tasks]
            self.notes = [
                f"The {most_tasks} tasks that earn most are shown; ctmc plan prints them all."
            ]
        joules = by_task(plan.allocation)
        self._servers = {
            task.id: _largest_first(joules.get(task.id, {}), 30) for task in self._tasks
        }
        self._name_width = (
            _LETTER * max([4, *(len(shorten(task.id)) for task in self._tasks)]) + 0.1
        )
        servers_width = _LETTER * max([9, *map(len, self._servers.values())]) + 0.35
        self._column_width = self._name_width + _BAR + servers_width
        self._columns = math.ceil(len(self._tasks) / self._most_rows)
        self.width = self._columns * self._column_width

    def draw(self, picture: MapFigure) -> None:
        for column in range(self._columns):
            rows = math.ceil(len(self._tasks) / self._columns)
            axes = picture.panel(column * self._column_width, self._column_width)
            axes.set(xlim=(0, self._column_width), ylim=(max(rows + 1, picture.height / _ROW), 0))
            axes.set_axis_off()
            self._draw_column(axes, self._tasks[column * rows : (column + 1) * rows])
        if self._tasks:
            meaning = "share of the task's threshold"
            picture.add_to_legend(meaning, color=COLOURS["charge"], lw=7, solid_capstyle="butt")

    def _draw_column(self, axes: Axes, tasks: Sequence[Task]) -> None:
        left, right = self._name_width, self._name_width + _BAR + 0.1
        for x, title in ((0, "Task"), (left, "Utility"), (right, "Served by")):
            axes.text(x, 0.4, title, weight="bold", va="center")
        for row, task in enumerate(tasks, start=1):
            y, earned = row + 0.5, self._earned[task.id]
            colour = COLOURS["ink" if earned else "trouble"]
            servers = self._servers[task.id] if earned else "unserved"
            axes.text(0, y, verbatim(shorten(task.id)), va="center", color=colour)
            axes.text(right, y, verbatim(servers), va="center", color=colour)
            widths = [_BAR, _BAR * earned / task.threshold if earned else 0]
            axes.barh([y, y], widths, 0.55, left, color=["#e8eaed", COLOURS["charge"]])
