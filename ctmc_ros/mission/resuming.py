"""Finds the journals in a folder, and the mission that can go on after a cancel or a crash."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ctmc_ros.mission.journal import SUFFIX, journal_number
from ctmc_ros.mission.state import MissionState, restore
from ctmc_ros.model.scenario import Scenario

# This suffix is added to a scenario's name when a goal changes its sensors, tasks or budget.
ONE_TOUR = ", one tour"


def written_journals(folder: Path, after: int = 0) -> Iterator[Path]:
    """Gives the journals numbered above `after`, the newest first.

    Files without one whole line, which a crash or a full disk can leave, are skipped.
    """
    later = [path for path in folder.glob(f"*{SUFFIX}") if journal_number(path) > after]
    return filter(_has_a_line, sorted(later, key=journal_number, reverse=True))


def _has_a_line(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.readline().endswith(b"\n")
    except OSError:
        return True  # so that the code that reads the journal reports the fault


def resumable_mission(folder: Path, loaded: Scenario) -> tuple[Path, MissionState] | None:
    """Gives the newest journal and its state, if that mission is unfinished.

    `loaded` is the navigator's scenario. The mission's scenario must equal `loaded`, or be a copy
    that a goal changed for one tour.
    """
    path = next(written_journals(folder), None)
    if path is None:
        return None
    state = restore(path)[0]
    # A mission does not use the service's timing, so an edit of that must not strand a car.
    loaded = replace(loaded, service=state.scenario.service)
    is_a_tour = state.scenario.name == loaded.name + ONE_TOUR
    matches = state.scenario == loaded or (
        is_a_tour and _without_goal(state.scenario) == _without_goal(loaded)
    )
    return (path, state) if matches and not state.finished else None


def _without_goal(scenario: Scenario) -> Scenario:
    """Blanks out every field that a goal can change."""
    sensors = tuple(replace(sensor, capacity=0.0, residual=0.0) for sensor in scenario.sensors)
    charger = replace(scenario.charger, budget=0.0)
    return replace(scenario, name="", charger=charger, sensors=sensors, tasks=())
