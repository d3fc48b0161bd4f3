"""What became of each sensor in a mission, and why."""

import enum
from collections.abc import Sequence
from typing import NamedTuple

from ctmc_ros.mission.journal import Event
from ctmc_ros.mission.narration import describe
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.plan import task_utilities
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.report.wording import clock

_NO_SPOT = "the car can get to no free spot with a clear view of it"
_FULL = 0.995  # of a capacity or a threshold


class Verdict(enum.Enum):
    HARMED = "Harmed"
    CHARGED = "Charged"
    PARTLY_CHARGED = "Partly charged"
    FULL = "Full without a stop"
    SKIPPED = "Skipped"
    UNREACHABLE = "Unreachable"
    TURNED_HOME = "Turned home first"
    WAITING = "Not visited yet"
    DROPPED = "Dropped at a replan"
    NOT_PLANNED = "Not in the plan"


class Fate(NamedTuple):
    verdict: Verdict
    reason: str
    time: float = 0.0  # s at which it was settled


def sensor_fates(final: MissionState, events: Sequence[Event]) -> dict[str, Fate]:
    """For every sensor: the stops in the order of charging, then the others by verdict."""
    scenario = final.scenario
    first_plan = next((event for event in events if event["event"] == "plan"), None)
    fates = _never_planned(scenario, first_plan)
    state = MissionState(scenario)
    for event in events:
        before = list(state.tour)
        state.apply(event)
        if before != state.tour:
            fates |= dict.fromkeys(set(before) - set(state.tour), _removal(event, state.time))
        if event["event"] == "plan":
            for key in event["unreachable"]:
                reason = (first_plan or {}).get("left_out", {}).get(key, _NO_SPOT)
                fates[scenario.sensor_by_id[key].id] = Fate(Verdict.UNREACHABLE, reason, state.time)
    ending = final.ending
    cut_short = f"the mission ended ({ending['message']})" if ending else "the journal ends"
    waiting = Fate(Verdict.WAITING, f"{cut_short} with this stop still to finish", final.time)
    fates |= dict.fromkeys(final.tour, waiting)
    for key in final.charged:
        full = final.holds(key) >= _FULL * scenario.sensor_by_id[key].capacity
        fates[key] = fates[key]._replace(
            verdict=Verdict.CHARGED if full else Verdict.PARTLY_CHARGED
        )
    for key in set(final.delivered()) - set(final.charged):
        fates[key] = Fate(Verdict.FULL, "it serves its tasks with what it holds")
    for key in final.harmed:
        reason = "the simulator saw the car touch it, or give it more than its limit"
        fates[key] = Fate(Verdict.HARMED, reason, fates[key].time)
    order = sorted(fates, key=lambda key: list(Verdict).index(fates[key].verdict))
    return {key: fates[key] for key in [*final.charged, *order]}


def _removal(event: Event, time: float) -> Fate:
    """The fate of the sensors that this event takes off the tour."""
    reason = str(event.get("reason", ""))
    match event["event"]:
        case "plan":
            reason = f"the robot planned again at {clock(time)}, as {reason}, and left it out"
            return Fate(Verdict.DROPPED, reason, time)
        case "homeward":
            reason = f"the car turned home at {clock(time)}, as {describe(Reason(event['code']))}"
            return Fate(Verdict.TURNED_HOME, reason, time)
        case "skip":
            return Fate(Verdict.SKIPPED, reason, time)
    return Fate(Verdict.CHARGED, reason, time)


def _never_planned(scenario: Scenario, plan: Event | None) -> dict[str, Fate]:
    """The fate of each sensor, should no plan ever have it."""
    earned = task_utilities(scenario.tasks, plan["allocation"] if plan else {})
    useful: set[str] = set()
    wanted: set[str] = set()
    for task in scenario.tasks:
        servers = {key for key, weight in task.weights.items() if weight * task.threshold > 0}
        useful |= servers
        if earned[task.id] < _FULL * task.threshold:
            wanted |= servers

    def reason(sensor_id: str) -> str:
        if plan is None:
            return "no plan was made"
        if sensor_id not in useful:
            return "no task gains from it"
        if not plan["tour"]:
            return "no useful stop fitted the budget"
        if sensor_id not in wanted:
            return "the first plan met all its tasks with other sensors"
        return "the planner gave the budget to other sensors"

    return {key: Fate(Verdict.NOT_PLANNED, reason(key)) for key in scenario.sensor_by_id}
