"""Comes back to the stops that a passing cause prevented, such as a person or a shut door."""

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.narration import explain
from ctmc_ros.mission.reasons import MAY_PASS, Reason
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.tour import TourInProgress

# The least seconds between a try at a stop and the next. The car comes back once for each value.
_DELAYS = (20.0, 60.0, 180.0)


def next_tries(state: MissionState) -> dict[str, float]:
    """The mission time from which each postponed stop may be tried again, by sensor id."""
    return {
        key: left_at + _DELAYS[state.retries[key]]
        for key, left_at in state.given_up_at.items()
        if state.shortfalls[key].code in MAY_PASS and may_come_back(state, key)
    }


def may_come_back(state: MissionState, sensor_id: str) -> bool:
    """Whether the car has yet to use up its tries at this stop."""
    return state.retries[sensor_id] < len(_DELAYS)


def reopen_due_stops(mission: MissionContext) -> None:
    """Put each postponed stop whose time has come back on the tour, for the planner to place."""
    for key, due in next_tries(mission.state).items():
        if mission.vehicle.time() >= due:
            mission.recorder.record("retry", sensor=key)


def wait_for_a_stop(mission: MissionContext, tour: TourInProgress) -> bool:
    """Stand until the next postponed stop is due. Returns False if none is worth waiting for.

    A stop is worth waiting for if the budget covers both the wait and a useful part of its charge.
    """
    vehicle = mission.vehicle
    for key, due in sorted(next_tries(mission.state).items(), key=lambda item: item[1]):
        sensor, seconds = mission.scenario.sensor_by_id[key], max(due - vehicle.time(), 0.0)
        approach = tour.approach(sensor)
        if approach and tour.can_afford(sensor, approach, seconds * vehicle.energy.parked_power):
            mission.recorder.enter("planning")
            cause = explain(Reason.STOP_POSTPONED, seconds=seconds, sensor=key)
            mission.recorder.record("wait", cause)
            mission.traffic.announce_return()  # no other car should wait for this one's beam
            while vehicle.time() < due and not mission.traffic.is_asked_aside():
                mission.tick()
            return True
    return False
