"""Why a mission did what it did. Code branches on these values, never on a message's words."""

import enum


class Reason(str, enum.Enum):
    """The values are stored in journals and sent in ROS messages, so they never change."""

    # Why the car turned home. If it gets home without a fault, the mission ends with this reason.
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

    # Why a mission failed. BLOCKED_BY_CAR also fails a mission, if a car bars the path home.
    JOURNAL_UNWRITABLE = "journal_unwritable"
    ROBOT_FAULT = "robot_fault"
    NO_PLAN = "no_plan"
    LOST = "lost"
    CANNOT_GET_HOME = "cannot_get_home"
    OVERSPENT = "overspent"
    OVERSPENT_WAITING = "overspent_waiting"
    NOTHING_REACHABLE = "nothing_reachable"
    NOTHING_CHARGED = "nothing_charged"

    # Why a leg failed. If every try fails, the stop is skipped with the last reason.
    LEG_TIMED_OUT = "leg_timed_out"
    DRIVE_GAVE_UP = "drive_gave_up"
    STALLED = "stalled"
    STOPPED_SHORT = "stopped_short"
    OBSTRUCTED = "obstructed"
    NO_SCAN = "no_scan"
    ENTERED_SENSOR_CLEARANCE = "entered_sensor_clearance"
    TOO_NEAR_THE_SENSOR = "too_near_the_sensor"
    FACING_AWAY = "facing_away"
    NO_LINE_OF_SIGHT = "no_line_of_sight"
    BLOCKED_BY_CAR = "blocked_by_car"
    TOO_NEAR_A_CAR = "too_near_a_car"
    DEADLOCK = "deadlock"
    BLOCKED_WHILE_OFFLINE = "blocked_while_offline"
    NO_TRAFFIC_CONTROL = "no_traffic_control"
    YIELDED = "yielded"

    # Why the car no longer trusts its pose.
    SCAN_DISAGREES = "scan_disagrees"
    LOCALISER_UNSURE = "localiser_unsure"

    # Why a stop was given up.
    NO_PATH = "no_path"
    NOT_AFFORDABLE = "not_affordable"
    SENSOR_SILENT = "sensor_silent"
    SENSOR_FELL_SILENT = "sensor_fell_silent"
    TOO_MUCH_POWER = "too_much_power"
    TOO_MUCH_FOR_A_NEIGHBOUR = "too_much_for_a_neighbour"
    TRANSMITTER_OFF = "transmitter_off"

    # Why a stop ended as intended.
    SENSOR_FULL = "sensor_full"
    SHARE_DELIVERED = "share_delivered"
    DWELL_OVER = "dwell_over"

    # Why a plan was made.
    FIRST_PLAN = "start"
    RESUMED = "resumed"
    STOP_SKIPPED = "stop_skipped"
    SENSORS_CHANGED = "sensors_changed"
    ENERGY_LEFT = "energy_left"
    COSTS_DRIFTED = "costs_drifted"
    COMING_BACK = "coming_back"

    # Why a car waited for a passing cause to end.
    STOP_POSTPONED = "stop_postponed"
    PATH_BLOCKED = "path_blocked"

    # Why a car waited for others, or gave way to them.
    PATH_IN_USE = "path_in_use"
    BEAM_IN_USE = "beam_in_use"
    BREAKING_A_DEADLOCK = "breaking_a_deadlock"
    URGENT_CAR = "urgent_car"
    DEPOT_BARS_A_CAR = "depot_bars_a_car"

    # Why the navigator ran no mission for a goal.
    BUSY = "busy"
    STALE_GOAL = "stale_goal"
    INVALID_GOAL = "invalid_goal"
    NOTHING_TO_RESUME = "nothing_to_resume"

    # A journal of another release gives a reason for which this release has no code.
    UNKNOWN = "unknown"


ANOTHER_CAR_IN_THE_WAY = frozenset(
    {Reason.BLOCKED_BY_CAR, Reason.TOO_NEAR_A_CAR, Reason.DEADLOCK, Reason.BLOCKED_WHILE_OFFLINE}
)

# The lidar forbids the car to drive on.
HALTED_BY_THE_LIDAR = frozenset({Reason.OBSTRUCTED, Reason.NO_SCAN})

# The car comes back to a stop that it gave up for one of these reasons. A shut door that no lidar
# shows makes the drive fail. Other cars are left to the dispatcher, which shares out their stops.
MAY_PASS = HALTED_BY_THE_LIDAR | {
    Reason.TRANSMITTER_OFF,
    Reason.LEG_TIMED_OUT,
    Reason.DRIVE_GAVE_UP,
    Reason.STOPPED_SHORT,
}

# A stop that is left for one of these reasons has not fallen short.
AS_INTENDED = frozenset({Reason.SENSOR_FULL, Reason.SHARE_DELIVERED, Reason.DWELL_OVER})

# A stop that is skipped for one of these reasons says nothing about its sensor.
NOT_THE_SENSORS_FAULT = ANOTHER_CAR_IN_THE_WAY | {
    *HALTED_BY_THE_LIDAR,
    Reason.NOT_AFFORDABLE,
    Reason.TRANSMITTER_OFF,
    Reason.NO_TRAFFIC_CONTROL,
    Reason.YIELDED,
}
