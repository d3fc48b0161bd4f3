"""A mission as a picture: the first plan against the path driven, and each sensor's charge."""

import math
from pathlib import Path

import numpy as np

from ctmc_ros.model.scenario import Sensor
from ctmc_ros.report.history import FirstPlan, History
from ctmc_ros.report.plots.map_figure import MapFigure, plain_style
from ctmc_ros.report.scenery import COLOURS, Scenery
from ctmc_ros.report.stop_outcomes import OutcomeKind
from ctmc_ros.report.wording import clock, shorten

_MOST_NOTES = 6  # notes on skipped sensors, below the map
_THINNEST_SLICE = 0.01  # the smallest share of a sensor's capacity that is drawn


def plot_route(history: History, path: Path) -> None:
    scenario, state, plan = history.scenario, history.state, history.plan or FirstPlan()
    tracks = history.tracks()
    scenery = Scenery(scenario, [*plan.path, *(pose for track in tracks for pose in track)])
    with plain_style():
        picture = MapFigure(scenario, scenery, notes=_notes(history, plan))
        picture.heading(
            f"{shorten(scenario.name, 26)}: {len(state.charged)} of {len(scenario.sensors)} "
            "sensors charged",
            f"Utility {sum(history.earned.values()):.1f} by the robot's estimate, "
            f"{sum(plan.earned.values()):.1f} planned  ·  {state.spent:.0f} J of "
            f"{scenario.charger.budget:g} J  ·  {clock(state.time)} min",
        )
        picture.route(plan.path, "first plan", arrows=False, color=COLOURS["plan"], lw=6, alpha=0.3)
        for track in tracks:
            picture.route(track, "driven", arrows=True, color=COLOURS["ink"], lw=1.5)
        if state.pose is not None and not state.finished:
            picture.mark([state.pose], "car, last seen", marker="D", ms=8, color=COLOURS["beam"])
        _draw_sensors(picture, history, plan)
        picture.save(path)


def _notes(history: History, plan: FirstPlan) -> list[str]:
    skips = [f"Skipped {shorten(key)}: {reason}." for key, reason in history.state.skipped.items()]
    if len(skips) > _MOST_NOTES:
        skips[_MOST_NOTES - 1 :] = [f"Skipped {len(skips) - _MOST_NOTES + 1} more: see the report."]
    changes = {"Added at a replan": [key for key in history.state.charged if key not in plan.gains]}
    for kind in (OutcomeKind.DROPPED, OutcomeKind.TURNED_HOME, OutcomeKind.WAITING):
        changes[kind.value] = [
            key for key in plan.gains if history.sensor_outcomes[key].kind is kind
        ]
    lists = [f"{change}: {', '.join(map(shorten, ids))}." for change, ids in changes.items() if ids]
    return [f"{history.outcome()}.", *skips, *lists]


def _draw_sensors(picture: MapFigure, history: History, plan: FirstPlan) -> None:
    sensors, state = history.scenario.sensors, history.state
    picture.mark(sensors, color="white", mew=0)
    for sensor in sensors:
        stored = state.holds(sensor.id)
        initial = min(history.initial(sensor.id), stored)
        _draw_slice(picture, sensor, 0.0, initial, COLOURS["initial"])
        _draw_slice(picture, sensor, initial, stored, COLOURS["charge"])
    picture.add_to_legend("charge delivered", marker="o", ls="", color=COLOURS["charge"])
    if any(history.initial(sensor.id) for sensor in sensors):
        picture.add_to_legend("charge at the start", marker="o", ls="", color=COLOURS["initial"])
    planned = [sensor for sensor in sensors if sensor.id in plan.gains]
    others = [sensor for sensor in sensors if sensor.id not in plan.gains]
    picture.mark(planned, "in the first plan", mfc="none", mec=COLOURS["plan"], mew=1.8)
    picture.mark(others, "other sensor", mfc="none", mec=COLOURS["faint"], mew=0.8)
    marks = (OutcomeKind.SKIPPED, "trouble", "x"), (OutcomeKind.UNREACHABLE, "ink", "x")
    for kind, colour, marker in (*marks, (OutcomeKind.HARMED, "trouble", "+")):
        crossed = [sensor for sensor in sensors if history.sensor_outcomes[sensor.id].kind is kind]
        size = 0.6 * picture.marker_size
        picture.mark(
            crossed, kind.value.lower(), marker=marker, ms=size, mew=2, color=COLOURS[colour]
        )
    picture.label(history.labels())


def _draw_slice(picture: MapFigure, sensor: Sensor, low: float, high: float, colour: str) -> None:
    """Draw a pie slice from `low` to `high` joules; a whole disc is the sensor's capacity."""
    if high - low > _THINNEST_SLICE * sensor.capacity > 0:
        angles = np.linspace(low, high, 41) * math.tau / sensor.capacity
        outline = np.vstack([(0, 0), np.stack([np.sin(angles), np.cos(angles)], axis=1), (0, 0)])
        # Matplotlib scales a marker by its largest coordinate.
        size = picture.marker_size * np.abs(outline).max()
        picture.mark([sensor], marker=outline, ms=size, color=colour, mew=0)
