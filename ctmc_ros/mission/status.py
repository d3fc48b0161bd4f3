"""The status that a navigator reports. Each status is complete, so losing one does no harm."""

from dataclasses import dataclass

from ctmc_ros.mission.reasons import Reason

# A dispatcher's goal *answers* a status: it names the status on which it is based. The goal expires
# after this many further statuses, which come about once a second.
_GOAL_LIFE = 10
# Status numbers that differ by more than this are from different runs of the navigator.
_SAME_RUN = 2**20


@dataclass(frozen=True)
class Ending:
    """How a goal ended."""

    id: int  # the status number when the goal ended, which tells one ending from the next
    outcome: str  # completed, recalled, cancelled or failed
    reason: Reason
    message: str
    returned: bool = False  # the car is at its depot
    charged: int = 0  # how many sensors were charged


@dataclass(frozen=True)
class NavigatorStatus:
    number: int  # counts the statuses, from a random start in each run of the navigator
    changed: int  # the status number at which a goal last began or ended, or a cancel came
    busy: bool = False  # the navigator is running a goal
    dispatched: bool = False  # the running goal came from a dispatcher, and not from a person
    phase: str = ""  # of the running mission; empty until that has started
    sensor_id: str = ""  # of the current stop
    recalled: bool = False  # the mission has been told to come home
    events: int = 0  # counts the missions' events in this run; it stops rising if a mission hangs
    drive_settles: bool = True  # each leg takes the car's `stop_time`, as under Nav2
    ending: Ending | None = None  # how the last goal ended, since the navigator started
    cancel_id: str = ""  # of the last cancel or emergency stop; it outlasts a restart
    cancel_reason: Reason | None = None
    # These fields describe the newest journal, and are updated only while no goal is running.
    journal: str = ""  # its file name
    journal_size: int = 0  # bytes of whole lines
    resumable: bool = False

    def accepts(self, answered: int) -> bool:
        """Whether the navigator would take a goal that answers the status of this number.

        The navigator takes only a goal whose sender knew the present state. So a late or repeated
        goal can neither start a tour twice nor undo a cancel.
        """
        return max(self.changed, self.number - _GOAL_LIFE) <= answered <= self.number

    def is_older_than(self, other: "NavigatorStatus") -> bool:
        return 0 < other.number - self.number < _SAME_RUN
