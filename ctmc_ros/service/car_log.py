"""One car's part of the logbook."""

from ctmc_ros.mission.journal import journal_number, newest_journal
from ctmc_ros.service.logbook import Logbook

_SAVE_NEWS = 10.0  # s


class CarLog:
    def __init__(self, book: Logbook, car_id: str) -> None:
        self.book, self.car_id, self.clock = book, car_id, book.clock
        self.car = book.state.cars[car_id]
        self.folder = book.folder / self.car.folder  # of its journals

    @property
    def held(self) -> bool:
        return bool(self.car.hold or self.book.state.hold)

    def hold(self, reason: str) -> None:
        if not self.car.hold:
            self.car.hold = reason
            self.book.save()

    def flag(self, kind: str, problem: str) -> None:
        self.book.flag(kind, problem, self.car.problems)

    def enter(self, phase: str) -> None:
        self.car.phase, self.car.activity = phase, "on a tour" if phase == "touring" else phase
        self.book.save()

    def say(self, activity: str, *, lasting: bool = True) -> None:
        if activity != self.car.activity:
            self.car.activity = activity
            self.book.save_within(0.0 if lasting else _SAVE_NEWS)
        self.book.save_if_due()

    def pause(self) -> None:
        with self.book.released():
            self.clock.pause()

    def idle(self, seconds: float) -> None:
        with self.book.released():
            self.clock.idle(seconds)

    def relieve(self) -> None:
        """Its work of this period goes to the others, who may each make one more tour for it."""
        cars = self.book.state.cars.values()
        if len(cars) > 1 and not self.car.relieved:
            self.car.relieved = True
            for other in cars:
                other.tours_made -= other is not self.car
            self.book.save_within(0.0)

    def forget_removed_journals(self) -> None:
        """Their numbers will be given out again. Those from before the service are not its own."""
        newest = newest_journal(self.folder)
        number = journal_number(newest) if newest else 0
        self.car.journal = number if self.car.journal is None else min(self.car.journal, number)
