"""Converts a navigator's status to and from ROS. NavigatorStatus.msg describes the fields."""

from typing import Any

from ctmc_ros import msg
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.status import Ending, NavigatorStatus

STATUS_TOPIC = "navigator/status"

# These fields have the same name and value in the Python class and in the ROS message.
_PLAIN_FIELDS = (
    "number",
    "changed",
    "busy",
    "dispatched",
    "phase",
    "sensor_id",
    "recalled",
    "events",
    "drive_settles",
    "cancel_id",
    "journal",
    "journal_size",
    "resumable",
)


def status_to_msg(status: NavigatorStatus) -> Any:
    message = msg.NavigatorStatus(**{name: getattr(status, name) for name in _PLAIN_FIELDS})
    if status.cancel_reason:
        message.cancel_reason = status.cancel_reason.value
    if ending := status.ending:
        message.ending_id, message.outcome = ending.id, ending.outcome
        message.reason, message.message = ending.reason.value, ending.message
        message.returned, message.charged = ending.returned, ending.charged
    return message


def status_from_msg(message: Any) -> NavigatorStatus:
    ending = None
    if message.ending_id:
        ending = Ending(
            message.ending_id,
            message.outcome,
            _reason(message.reason),
            message.message,
            message.returned,
            message.charged,
        )
    return NavigatorStatus(
        **{name: getattr(message, name) for name in _PLAIN_FIELDS},
        cancel_reason=_reason(message.cancel_reason) if message.cancel_reason else None,
        ending=ending,
    )


def _reason(code: str) -> Reason:
    """Return the code's reason, or UNKNOWN: a car may run a later release with more codes."""
    try:
        return Reason(code)
    except ValueError:
        return Reason.UNKNOWN
