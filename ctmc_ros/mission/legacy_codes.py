"""Reason codes for the journals of earlier releases, which gave reasons only in words.

The patterns record what those releases wrote. They do not follow changes in `narration.py`.
"""

import re
from collections.abc import Mapping
from typing import Any

from ctmc_ros.mission.reasons import Reason

# The first pattern that matches the start of the text gives the code.
_PATTERNS = {
    "done$|the car is home, as the tour is done": Reason.TOUR_DONE,
    "budget$|the car is home, as the budget": Reason.BUDGET,
    "recalled$|the car is home, as it was called back": Reason.RECALLED,
    "battery$|the car is home, as the battery": Reason.BATTERY_LOW,
    "link$|the car is home, as the link": Reason.LINK_LOST,
    "silence$|the car is home, as another car": Reason.OTHER_CAR_SILENT,
    "the emergency stop is latched": Reason.EMERGENCY_STOP,
    "the navigator is shutting down": Reason.SHUTDOWN,
    "the journal cannot be written": Reason.JOURNAL_UNWRITABLE,
    "(the car cannot get home: )?another car is in the way": Reason.BLOCKED_BY_CAR,
    "the car cannot get home": Reason.CANNOT_GET_HOME,
    r"no sensor could be charged; \d+ cannot be reached": Reason.NOTHING_REACHABLE,
    "no sensor could be charged": Reason.NOTHING_CHARGED,
    "the leg took more than": Reason.LEG_TIMED_OUT,
    "the drive gave up": Reason.DRIVE_GAVE_UP,
    r"the (car|drive) stopped [\d.]+ m": Reason.STOPPED_SHORT,
    "the car came too near to": Reason.ENTERED_SENSOR_CLEARANCE,
    "the car stopped only|the car cannot get back to the safe": Reason.TOO_NEAR_THE_SENSOR,
    "the car stopped facing": Reason.FACING_AWAY,
    "the car stopped with an obstacle": Reason.NO_LINE_OF_SIGHT,
    "the traffic control does not answer|there is no link": Reason.NO_TRAFFIC_CONTROL,
    "there is no way to it": Reason.NO_PATH,
    "the budget no longer covers it": Reason.NOT_AFFORDABLE,
    "the sensor is silent": Reason.SENSOR_SILENT,
    "the sensor has fallen silent": Reason.SENSOR_FELL_SILENT,
    r"\d+ mW is too much": Reason.TOO_MUCH_POWER,
    "its neighbour": Reason.TOO_MUCH_FOR_A_NEIGHBOUR,
    "the transmitter stays off": Reason.TRANSMITTER_OFF,
    "the sensor is full": Reason.SENSOR_FULL,
    "(it holds|at) .* earns more elsewhere": Reason.SHARE_DELIVERED,
    "the planned time is over": Reason.DWELL_OVER,
    "start$": Reason.FIRST_PLAN,
}
# These codes are for an ending whose words match none of `_PATTERNS`.
_BY_OUTCOME = {"cancelled": Reason.CANCELLED_BY_OPERATOR, "failed": Reason.ROBOT_FAULT}


def code_from_words(event: Mapping[str, Any]) -> Reason:
    """The code of an event that has a `reason` or a `message`, or UNKNOWN."""
    text = str(event.get("reason", event.get("message")))
    for pattern, code in _PATTERNS.items():
        if re.match(pattern, text):
            return code
    return _BY_OUTCOME.get(str(event.get("outcome")), Reason.UNKNOWN)
