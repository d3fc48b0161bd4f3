"""Works out each sensor's outcome in a mission, and the reason for that outcome."""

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

# The reason shown for an unreachable sensor if the journal gives none.
_NO_SPOT = "the car can get to no free spot with a clear view of it"
_NEARLY_ALL = 0.995  # the share of a capacity or a threshold that counts as all of it


class OutcomeKind(enum.Enum):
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


class SensorOutcome(NamedTuple):
    kind: OutcomeKind
    reason: str
    time: float = 0.0  # s into the mission at which the outcome was decided


def sensor_outcomes(final: MissionState, events: Sequence[Event]) -> dict[str, SensorOutcome]:
    """Each sensor's outcome. Charged sensors come first, in order, then the others by kind."""
    scenario, state = final.scenario, MissionState(final.scenario)
    outcomes = _never_planned(scenario, final.first_plan)
    why_unreachable = (final.first_plan or {}).get("left_out", {})
    for event in events:
        before = set(state.tour)
        state.apply(event)
        for key in before - set(state.tour):
            outcomes[key] = _outcome_of_removal(event, state.time)
        if event["event"] == "plan":
            for key in event["unreachable"]:
                outcomes[scenario.sensor_by_id[key].id] = SensorOutcome(
                    OutcomeKind.UNREACHABLE, why_unreachable.get(key, _NO_SPOT), state.time
                )
    ending = final.ending
    cut_short = f"the mission ended ({ending['message']})" if ending else "the journal ends"
    waiting = SensorOutcome(
        OutcomeKind.WAITING, f"{cut_short} with this stop still to finish", final.time
    )
    outcomes |= dict.fromkeys(final.tour, waiting)
    for key in final.retries.keys() & (final.shortfalls.keys() - set(final.tour)):
        # What prevented the stop says more than the replan or the turn home that came after it.
        reason = final.shortfalls[key].text
        outcomes[key] = SensorOutcome(OutcomeKind.SKIPPED, reason, outcomes[key].time)
    for key in final.charged:
        full = final.holds(key) >= _NEARLY_ALL * scenario.sensor_by_id[key].capacity
        outcomes[key] = outcomes[key]._replace(
            kind=OutcomeKind.CHARGED if full else OutcomeKind.PARTLY_CHARGED
        )
    for key in set(final.delivered()) - set(final.charged):
        outcomes[key] = SensorOutcome(OutcomeKind.FULL, "it serves its tasks with what it holds")
    for key in final.harmed:
        reason = "the simulator saw the car touch it, or give it more than its limit"
        outcomes[key] = SensorOutcome(OutcomeKind.HARMED, reason, outcomes[key].time)
    order = sorted(outcomes, key=lambda key: list(OutcomeKind).index(outcomes[key].kind))
    return {key: outcomes[key] for key in [*final.charged, *order]}


def _outcome_of_removal(event: Event, time: float) -> SensorOutcome:
    """The outcome of the sensors that this event takes off the tour."""
    reason = str(event.get("reason", ""))
    match event["event"]:
        case "plan":
            reason = f"the robot planned again at {clock(time)}, as {reason}, and left it out"
            return SensorOutcome(OutcomeKind.DROPPED, reason, time)
        case "homeward":
            reason = f"the car turned home at {clock(time)}, as {describe(Reason(event['code']))}"
            return SensorOutcome(OutcomeKind.TURNED_HOME, reason, time)
        case "skip":
            return SensorOutcome(OutcomeKind.SKIPPED, reason, time)
    return SensorOutcome(OutcomeKind.CHARGED, reason, time)


def _never_planned(scenario: Scenario, plan: Event | None) -> dict[str, SensorOutcome]:
    """The outcome that each sensor has if no plan ever includes it."""
    earned = task_utilities(scenario.tasks, plan["allocation"] if plan else {})
    useful: set[str] = set()  # the sensors that can serve some task
    wanted: set[str] = set()  # the sensors that can serve a task that the first plan does not meet
    for task in scenario.tasks:
        sensor_ids = {key for key, weight in task.weights.items() if weight * task.threshold > 0}
        useful |= sensor_ids
        if earned[task.id] < _NEARLY_ALL * task.threshold:
            wanted |= sensor_ids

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

    return {
        key: SensorOutcome(OutcomeKind.NOT_PLANNED, reason(key)) for key in scenario.sensor_by_id
    }
