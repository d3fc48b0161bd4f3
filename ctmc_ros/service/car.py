"""The dispatcher's record of one car, with the methods by which its supervisors update it."""

from pathlib import Path

from ctmc_ros.mission.journal import journal_number
from ctmc_ros.mission.narration import describe
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.status import NavigatorStatus
from ctmc_ros.service.repository import SAVE_SOON, StateRepository
from ctmc_ros.service.state import Activity, Phase, Trouble

_LOST_AFTER = 60.0  # s without a navigator's status, after which other cars take over the work


class SupervisedCar:
    """One car. `state` is the car's stored state, and `service` is the whole service's state."""

    def __init__(self, car_id: str, repository: StateRepository) -> None:
        self.id, self.repository = car_id, repository
        self.state, self.service = repository.state.cars[car_id], repository.state
        self.in_a_fleet = len(self.service.cars) > 1
        self.status: NavigatorStatus | None = None  # None while the navigator is missing
        self.why_missing = "the navigator is not running"
        self.heard_at = self.phase_began = self.now
        self.rests_until = self.now  # the car does not leave its dock before this time

    @property
    def now(self) -> float:
        """Monotonic seconds, by which all timeouts are measured."""
        return self.repository.clock.steady()

    @property
    def stopped(self) -> bool:
        """Whether the car may not move until a person clears it."""
        return bool(self.state.stop or self.service.stop)

    @property
    def is_free(self) -> bool:
        """Whether the car is docked with its last tour booked, and may be sent out."""
        return self.state.phase is Phase.DOCKED and self.state.tour is None and not self.stopped

    @property
    def is_lost(self) -> bool:
        return self.status is None and self.now - self.heard_at > _LOST_AFTER

    def hear(self, status: NavigatorStatus) -> None:
        """Takes the navigator's status, and stops the car if the status reports a new cancel."""
        state = self.state
        if self.status is not None and status.is_older_than(self.status):
            return
        self.status, state.drive_settles = status, status.drive_settles
        self.resolve(Trouble.NAVIGATOR)
        if state.journal is None:
            # Ignore the journals and cancels from before the navigator's first status.
            state.journal, state.cancel_id = journal_number(Path(status.journal)), status.cancel_id
            self.repository.save_within(0.0)
        if status.cancel_reason is None or status.cancel_id == state.cancel_id:
            return
        state.cancel_id = status.cancel_id
        if status.cancel_reason is Reason.EMERGENCY_STOP:
            self.stop_service()
            self.repository.save_within(0.0)
        else:
            cause = describe(status.cancel_reason)
            self.stop(status.cancel_reason, f"the tour was cancelled ({cause})")

    def miss(self, why: str) -> None:
        """Marks the navigator as missing, until its next status."""
        if self.status is not None:
            self.heard_at = self.now
        self.status, self.why_missing = None, why

    def enter(self, phase: Phase) -> None:
        """Changes the car's phase, and saves it before any command can act on it."""
        self.state.phase, self.phase_began = phase, self.now
        self.show(Activity[phase.name])
        self.repository.save()

    def show(self, activity: Activity, detail: str = "") -> None:
        """Sets the activity that people see for this car."""
        words = f"{activity.value}: {detail}" if detail else activity.value
        if words != self.state.activity:
            self.state.activity = words
            self.repository.save_within(SAVE_SOON if detail else 0.0)

    def report(self, kind: Trouble, message: str) -> None:
        self.repository.report(kind, message, self.state)

    def resolve(self, kind: Trouble) -> None:
        self.repository.resolve(kind, self.state)

    def stop(self, reason: Reason, message: str) -> None:
        self.state.stop, self.state.stop_reason = message, reason
        self.repository.save()

    def stop_service(self) -> None:
        """Stops all cars, because this car's emergency stop was pressed."""
        whose = f" of {self.id}" if self.in_a_fleet else ""
        self.repository.stop_service(f"the emergency stop{whose} was pressed")

    def go_off_duty(self) -> None:
        """Leaves this period's work to the other cars, which may each make one more tour."""
        if self.in_a_fleet and not self.state.off_duty:
            self.state.off_duty = True
            for other in self.service.cars.values():
                if other is not self.state:
                    other.extra_tours += 1
            self.repository.save_within(0.0)
