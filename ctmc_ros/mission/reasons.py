"""Why a mission did what it did. Code branches on these values, never on a message's words."""

import enum


class Reason(str, enum.Enum):
    """The values are stored in journals and sent in ROS messages, so they never change."""

    # Why the car turned home. A mission that gets there without a fault ends with the same reason.
    TOUR_DONE = "done"
    BUDGET = "budget"
    RECALLED = "recalled"
    BATTERY_LOW = "battery"
    LINK_LOST = "link"
    OTHER_CAR_SILENT = "silence"

    # Why a mission was cancelled.
    CANCELLED_BY_OPERATOR = "operator"
    EMERGENCY_STOP = "emergency_stop"
    SHUTDOWN = "shutdown"

    # Why a leg, a stop or the whole mission failed.
    BLOCKED_BY_CAR = "blocked_by_car"
    JOURNAL_UNWRITABLE = "journal_unwritable"
    ROBOT_FAULT = "robot_fault"
    SENSOR_SILENT = "sensor_silent"

    # Why the navigator ran no mission for a goal.
    BUSY = "busy"
    STALE_GOAL = "stale_goal"
    INVALID_GOAL = "invalid_goal"
    NOTHING_TO_RESUME = "nothing_to_resume"
