"""The words for reason codes and for a journal's events."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from ctmc_ros.mission.journal import Event
from ctmc_ros.mission.reasons import Reason

_WORDS = {
    Reason.TOUR_DONE: "the tour is done",
    Reason.BUDGET: "the budget is used up",
    Reason.RECALLED: "it was called back",
    Reason.BATTERY_LOW: "the battery is low",
    Reason.LINK_LOST: "the link to the other cars is lost",
    Reason.OTHER_CAR_SILENT: "another car is out of touch, and waiting for it costs too much",
    Reason.CANCELLED_BY_OPERATOR: "on request",
    Reason.EMERGENCY_STOP: "the emergency stop is latched",
    Reason.SHUTDOWN: "the navigator is shutting down",
    Reason.JOURNAL_UNWRITABLE: "the journal cannot be written: {error}",
    Reason.ROBOT_FAULT: "{error}",
    Reason.NO_PLAN: "{error}",
    Reason.LOST: "the car is lost, as {why}; set its pose, for example in RViz",
    Reason.SCAN_DISAGREES: "the scan does not fit the map where the car should be",
    Reason.LOCALISER_UNSURE: "the localiser is unsure of the position by {metres:.1f} m",
    Reason.STALLED: "the wheels turn, but the scan shows that the car stands still",
    Reason.CANNOT_GET_HOME: "the car cannot get home: {why}",
    Reason.OVERSPENT: "the car is home, but over its budget",
    Reason.OVERSPENT_WAITING: "the car is home, but over its budget after waiting for other cars",
    Reason.NOTHING_REACHABLE: "no sensor could be charged; {count} cannot be reached safely",
    Reason.NOTHING_CHARGED: "no sensor could be charged; {why}",
    Reason.LEG_TIMED_OUT: "the leg took more than {seconds:.0f} s",
    Reason.DRIVE_GAVE_UP: "the drive gave up on the leg",
    Reason.STOPPED_SHORT: "the car stopped {metres:.2f} m from its goal",
    Reason.OBSTRUCTED: "something is in the way at ({x:.1f}, {y:.1f})",
    Reason.NO_SCAN: "the lidar gives no fresh scan",
    Reason.ENTERED_SENSOR_CLEARANCE: "the car came too near to {sensor}",
    Reason.TOO_NEAR_THE_SENSOR: "the car stopped only {metres:.2f} m from the sensor",
    Reason.FACING_AWAY: "the car stopped facing {angle:.2f} rad away from the sensor",
    Reason.NO_LINE_OF_SIGHT: "the car stopped with an obstacle between it and the sensor",
    Reason.BLOCKED_BY_CAR: "another car is in the way: {cars}",
    Reason.TOO_NEAR_A_CAR: "another car is in the way: it came too near to {car}",
    Reason.DEADLOCK: "another car is in the way, and there is no room to pass {car}",
    Reason.BLOCKED_WHILE_OFFLINE: "another car is in the way, or was when the link failed",
    Reason.NO_TRAFFIC_CONTROL: "the traffic control does not answer",
    Reason.YIELDED: "another car is through sooner",
    Reason.NO_PATH: "there is no path to it",
    Reason.NOT_AFFORDABLE: "the budget no longer covers it",
    Reason.SENSOR_SILENT: "the sensor is silent",
    Reason.SENSOR_FELL_SILENT: "the sensor has fallen silent",
    Reason.TOO_MUCH_POWER: "{milliwatts:.0f} mW is too much for the sensor",
    Reason.TOO_MUCH_FOR_A_NEIGHBOUR: "its neighbour {sensor} gets too much power",
    Reason.TRANSMITTER_OFF: "the transmitter stays off: {why}",
    Reason.SENSOR_FULL: "the sensor is full",
    Reason.SHARE_DELIVERED: "it holds {percent:.0f} %, and further energy earns more elsewhere",
    Reason.DWELL_OVER: "the planned time is over",
    Reason.FIRST_PLAN: "start",
    Reason.RESUMED: "the mission was resumed",
    Reason.STOP_SKIPPED: "{sensor} was skipped",
    Reason.SENSORS_CHANGED: "sensor states changed",
    Reason.ENERGY_LEFT: "energy is left",
    Reason.COSTS_DRIFTED: "costs drifted",
    Reason.COMING_BACK: "{sensor} is worth another try",
    Reason.STOP_POSTPONED: "{seconds:.0f} s before another try at {sensor}",
    Reason.PATH_BLOCKED: "for a clear path, as {why}",
    Reason.PATH_IN_USE: "until {cars} is out of the way",
    Reason.BEAM_IN_USE: "until no other beam lights the same sensors or radio ids",
    Reason.BREAKING_A_DEADLOCK: "{cars}",
    Reason.URGENT_CAR: "a car that cannot wait",
    Reason.DEPOT_BARS_A_CAR: "{cars}, before parking",
    Reason.UNKNOWN: "the journal gives a reason that this release does not know",
}


class Cause(NamedTuple):
    """A reason code, with its words for this occasion."""

    code: Reason
    text: str


def describe(reason: Reason, **details: object) -> str:
    """The words for a code. The codes for a cancel and for turning home need no details."""
    return _WORDS[reason].format(**details)


def explain(reason: Reason, **details: object) -> Cause:
    return Cause(reason, describe(reason, **details))


def narrate(event: Event) -> str | None:
    """A line for the log, or None for an event that is not logged."""
    sensor, reason = event["sensor"], event.get("reason", "")
    match event["event"]:
        case "resume":
            return f"resumed with {sum(event['energy'].values()):.0f} J spent"
        case "plan":
            stops = ", ".join(event["tour"]) or "no stops"
            stops += "".join(
                f"; {key} is left out, as {why}" for key, why in event.get("left_out", {}).items()
            )
            first = event["code"] == Reason.FIRST_PLAN
            return f"planned {stops}" if first else f"replanned, as {reason}: {stops}"
        case "no_plan":
            return f"going on without a new plan: {reason}"
        case "leg_failed":
            return f"the leg to {sensor or 'the depot'} failed: {reason}"
        case "lost":
            return f"stopped, as {reason}"
        case "relocalised":
            return f"found its pose again, {event['metres']:.2f} m from where it seemed to be"
        case "wait":
            return f"waiting {reason}"
        case "give_way":
            return f"giving way to {reason}"
        case "adjust":
            return f"aiming at {sensor}: {_move_in_words(event['turn'], event['advance'])}"
        case "leave":
            return f"left {sensor}: {reason}"
        case "skip":
            return f"skipped {sensor}: {reason}"
        case "retry":
            return f"coming back to {sensor}"
        case "homeward":
            return f"heading home, as {describe(Reason(event['code']))}"
        case "harm":
            return f"the simulator saw harm to {', '.join(event['harmed'])}"
        case "end":
            return f"{event['outcome']}: {event['message']}"
    return None


def skips_in_words(skipped: Mapping[str, str], codes: Mapping[str, Reason], stops: int) -> str:
    """How many of the `stops` were skipped, and their most common cause.

    `skipped` maps a sensor's id to the cause in words, and `codes` maps the id to the reason code.
    """
    code, count = Counter(codes.values()).most_common(1)[0]
    cause = next(text for sensor_id, text in skipped.items() if codes[sensor_id] is code)
    which = "" if count == len(skipped) else f"{count} of them "
    verb = "was" if len(skipped) == 1 else "were"
    return f"{len(skipped)} of {stops} stops {verb} skipped, {which}because {cause}"


def shortfalls_in_words(reasons: Mapping[str, str]) -> str:
    """Names the stops that fell short, given the reason by sensor id. Each reason is said once."""
    by_reason: dict[str, list[str]] = {}
    for sensor_id, reason in reasons.items():
        by_reason.setdefault(reason, []).append(sensor_id)
    return "; ".join(f"{', '.join(ids)} ({reason})" for reason, ids in by_reason.items())


def _move_in_words(turn: float, advance: float) -> str:
    turning = f"{abs(math.degrees(turn)):.0f}° {'left' if turn > 0 else 'right'}"
    rolling = f"{abs(100 * advance):.0f} cm {'ahead' if advance > 0 else 'back'}"
    return ", ".join(words for words, amount in ((turning, turn), (rolling, advance)) if amount)
