"""Plots a schedule: each period's utility and energy, and the tasks that miss their thresholds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.report.plots.map_figure import plain_style, save_figure, verbatim
from ctmc_ros.report.scenery import COLOURS, car_colour
from ctmc_ros.report.wording import shorten
from ctmc_ros.service.schedule import Schedule

_MOST_TASKS, _MOST_CARS = 30, 6  # the most tasks and cars that are shown individually
_ROW = 0.17  # inches of height for each task


def plot_schedule(scenario: Scenario, schedule: Schedule, path: Path) -> None:
    periods, starved = schedule.periods, list(schedule.starved)[:_MOST_TASKS]
    numbers = np.arange(1, len(periods) + 1)
    heights = [2.0, 1.5]  # inches for each panel
    if starved:
        heights.append(0.5 + _ROW * len(starved))
    with plain_style():
        figure = Figure(figsize=(9, sum(heights) + 1.6), constrained_layout=True)
        grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        panels = [figure.add_subplot(grid[row]) for row in range(len(heights))]
        remark = "every task is met"
        if starved:
            each = " a car" if len(scenario.cars) > 1 else ""
            remark = f"one more tour{each}: {schedule.what_a_tour_brings()}"
        figure.suptitle(
            verbatim(f"{shorten(scenario.name, 50)}, by {schedule.policy}")
            + f"\nUtility {schedule.utility:.0f} of {schedule.most_utility:.0f}; {remark}",
            size=11,
        )
        earning, spending = panels[:2]
        earning.bar(
            numbers, [period.utility for period in periods], color=COLOURS["charge"], label="earned"
        )
        most = schedule.most_utility / len(periods)
        earning.axhline(most, color=COLOURS["ink"], ls="--", lw=1, label="all tasks met")
        several = len(scenario.cars) > 1
        below = np.zeros(len(periods))
        layers = _by_car(scenario, schedule) if several else _by_use(schedule)
        for name, colour, joules in layers:
            spending.bar(numbers, joules, bottom=below, color=colour, label=name)
            below = below + joules
        whose = "The cars'" if several else "The car's"
        for axes, label in ((earning, "Utility"), (spending, f"{whose} energy (J)")):
            axes.set_ylabel(label)
            axes.set_ylim(bottom=0)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        if starved:
            _draw_starved(figure, panels[2], scenario, schedule, starved)
        for axes in panels:
            axes.set_xlim(0.5, len(periods) + 0.5)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panels[-1].set_xlabel("Period")
        save_figure(figure, path)


def _by_use(schedule: Schedule) -> Iterator[tuple[str, str, list[float]]]:
    yield "travel", COLOURS["ink"], [period.travel_energy for period in schedule.periods]
    yield "charging", COLOURS["beam"], [period.charge_energy for period in schedule.periods]


def _by_car(scenario: Scenario, schedule: Schedule) -> Iterator[tuple[str, str, list[float]]]:
    def joules(cars: list[str]) -> list[float]:
        return [sum(t.energy for t in period.tours if t.car in cars) for period in schedule.periods]

    ids = [car.id for car in scenario.cars]
    for rank, key in enumerate(ids[:_MOST_CARS]):
        yield verbatim(f"car {shorten(key)}"), car_colour(rank), joules([key])
    if further := ids[_MOST_CARS:]:
        yield f"{len(further)} more", COLOURS["faint"], joules(further)


def _draw_starved(
    figure: Figure, axes: Axes, scenario: Scenario, schedule: Schedule, shown: list[str]
) -> None:
    thresholds = {task.id: task.threshold for task in scenario.tasks}
    missed = [
        [100 - 100 * p.earned[key] / thresholds[key] for p in schedule.periods] for key in shown
    ]
    image = axes.imshow(
        missed,
        cmap=LinearSegmentedColormap.from_list("missed", ["white", COLOURS["trouble"]]),
        vmin=0,
        vmax=100,
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, len(schedule.periods) + 0.5, len(shown) - 0.5, -0.5),
    )
    axes.set_yticks(range(len(shown)), [verbatim(shorten(key)) for key in shown], size=8)
    count = len(schedule.starved)
    which = f"The {len(shown)} most starved of {count}" if count > len(shown) else "Starved"
    axes.set_title(f"{which} tasks", loc="left", size=10)
    figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.02, 1)), label="Missed (%)")
