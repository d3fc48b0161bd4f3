"""Supervises a car's tour: sends the navigator its goals, handles the results, and books the tour.

The navigator's status says where the tour stands. So the same code starts a tour, and takes it up
again after a lost message or a restart of the dispatcher or the navigator.
"""

import math
from collections.abc import Callable, Sequence

from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.status import Ending, NavigatorStatus
from ctmc_ros.model.geometry import distance
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.booking import JournalBooker
from ctmc_ros.service.car import SupervisedCar
from ctmc_ros.service.events import Decision, Recall, SendGoal
from ctmc_ros.service.state import Activity, Assignment, Phase, Trouble
from ctmc_ros.service.traffic import Traffic

_MOST_FAILURES = 3  # the limit on failed missions in one tour, and on false starts in one period
# These times are in seconds.
_START_PATIENCE = 900.0  # for a planned tour's mission to start
_JOURNAL_PATIENCE = 300.0  # for a finished journal to arrive
_LONGEST_HANG = 300.0  # the longest time that a mission may go without an event
_LONGEST_RETURN = 1800.0  # the longest time that the drive home may take
_RETRY_PAUSE, _BLOCKED_PAUSE = 2.0, 30.0  # before a retry; the longer pause is for a blocked car
_FALSE_START_PAUSE = 30.0  # before the next tour, after a tour that never left the depot
_RECALL_PERIOD = 1.0  # between repeats of a recall
# Metres from the depot. A car may have lost its localisation if it reports a pose within
# `_AT_THE_DEPOT` while the last pose in its journal is beyond `_FAR_FROM_IT`.
_AT_THE_DEPOT, _FAR_FROM_IT = 0.5, 2.0

_LOST = (
    "it is out of touch, so its stops have gone to the others. They keep clear of where it was "
    "last heard; call service/clear once it is back at its depot"
)


class TourSupervisor:
    def __init__(
        self,
        car: SupervisedCar,
        scenario: Scenario,
        rated_travel: Callable[[Sequence[str]], float],
        traffic: Traffic | None,
    ) -> None:
        """`scenario` has this car alone, and `traffic` is None unless the car is in a fleet.

        `rated_travel` gives the joules that driving to a list of sensors and home should take.
        """
        self._car, self._scenario = car, scenario
        self._rated_travel, self._traffic = rated_travel, traffic
        self.booker = JournalBooker(car.id, car.repository)
        self._goal_answers = 0  # the number of the status that the last goal answered
        self._retry_at = -math.inf  # no goal or recall is sent before this time
        self._progress = (0, 0)  # the last status's `changed` and `events`, to detect a hang
        self._progress_at = self._turned_home_at = car.now

    def time_left(self) -> float:
        """Gives the seconds until the car must turn home, or 0 if the clock cannot be trusted."""
        now, tour = self._car.repository.now, self._tour
        return 0.0 if now is None or now < tour.start else max(tour.turn_home_by - now, 0.0)

    def is_called_off(self) -> bool:
        """Whether a tour must not begin, because its time is up or the store cannot be saved."""
        unsaved = Trouble.STORE in self._car.service.problems
        return bool(self._tour.levels) and (unsaved or not self.time_left())

    def supervise(self, status: NavigatorStatus, decision: Decision) -> None:
        """Watches the mission, handles its result or sends the next goal, as `status` requires."""
        car = self._car
        self._check_progress(status)
        if status.busy:
            self._watch_mission(status, decision)
        elif status.ending and status.ending.id != car.state.ending_id:
            self._judge(status.ending, has_begun=self.booker.has_unbooked(status))
        elif car.stopped:
            return
        elif car.now >= self._retry_at and not status.accepts(self._goal_answers):
            # The navigator can no longer accept the last goal, so the goal has ended or was lost.
            self._send_goal(status, decision)
        decision.stay_awake()

    def give_up(self, problem: str = "") -> None:
        """Ends a tour that never left the depot."""
        if self._tour.levels:
            self._note_false_start()
        if problem:
            self._car.report(Trouble.TOUR, problem)
            self._car.go_off_duty()
        self._tour.turn_home_by = 0.0
        self._car.rests_until = self._car.now + _FALSE_START_PAUSE
        self._dock()

    def hand_over(self) -> None:
        """Gives a stopped or lost car's work to the other cars. That car will only drive home."""
        car, tour = self._car, self._car.state.tour
        if car.is_lost and car.state.phase is Phase.TOURING:
            car.report(Trouble.LOST, _LOST)
        car.go_off_duty()
        if tour and tour.is_promised:
            self.booker.book_so_far(tour)
            tour.turn_home_by = 0.0
            car.repository.save()

    def book(self, status: NavigatorStatus, decision: Decision) -> None:
        """Books the tour of a car that is back, once its journals have arrived."""
        car = self._car
        if not self.booker.has_unbooked(status) or self.booker.has_arrived(status):
            car.resolve(Trouble.JOURNAL)
            self.booker.conclude(self._tour, self._rated_travel)
        elif car.now - car.phase_began < _JOURNAL_PATIENCE:
            decision.stay_awake()
        else:
            self._tour.turn_home_by = 0.0
            missing = f"its journal {status.journal} has not arrived in {self.booker.folder}"
            hint = "is the disk full?" if car.in_a_fleet else "is that the navigator's journal_dir?"
            car.report(Trouble.JOURNAL, f"{missing}; {hint}")

    @property
    def _tour(self) -> Assignment:
        assert self._car.state.tour is not None
        return self._car.state.tour

    def _check_progress(self, status: NavigatorStatus) -> None:
        """Reports a mission that hangs or never gets home, though its navigator still responds."""
        car = self._car
        if not status.busy or (status.changed, status.events) != self._progress:
            self._progress, self._progress_at = (status.changed, status.events), car.now
        if not (status.recalled or status.phase == "returning"):
            self._turned_home_at = car.now
        if car.now - self._progress_at > _LONGEST_HANG:
            car.report(Trouble.HUNG, "the mission has gone quiet; restart the navigator")
        elif car.now - self._turned_home_at > _LONGEST_RETURN:
            car.report(Trouble.HUNG, "it has been on its way home for half an hour")
        else:
            car.resolve(Trouble.HUNG)

    def _watch_mission(self, status: NavigatorStatus, decision: Decision) -> None:
        car = self._car
        if not car.stopped:
            car.show(Activity.TOURING, f"{status.phase} {status.sensor_id}".strip())
        if status.phase and not status.dispatched:
            self._tour.turn_home_by = 0.0  # a person has taken over
        # The mission has its own deadline, but that deadline does not follow jumps of the clock.
        out_of_time = status.dispatched and not self.time_left()
        # When one car's emergency stop is pressed, the others come home.
        fleet_stopped = car.in_a_fleet and bool(car.service.stop)
        if (out_of_time or fleet_stopped) and not status.recalled and car.now >= self._retry_at:
            self._retry_at = car.now + _RECALL_PERIOD
            decision.commands.append(Recall(car.id))

    def _send_goal(self, status: NavigatorStatus, decision: Decision) -> None:
        """Starts the tour, resumes its mission, or starts a mission that only comes home."""
        car, tour, now = self._car, self._tour, self._car.repository.now
        if not self.booker.has_unbooked(status):
            if self.is_called_off():
                self.give_up()
                return
            if tour.levels and now and now > tour.start + _START_PATIENCE:
                self.give_up("the tour could not be started in time")
                return
            # The mission starts from the estimates as they are now.
            tour.booked, tour.heard, tour.left = {}, {}, now
            mission = tour.scenario(self._scenario, car.service.sensors)
        elif self._may_have_lost_its_pose():
            car.repository.stop_service(f"{car.id} may have restarted on its tour; check its pose")
            return
        elif status.resumable:
            mission = None
        else:
            # If the navigator has restarted since the mission ended, `_judge` has not seen that.
            if tour.is_promised and self.booker.was_false_start():
                self._note_false_start()
            tour.turn_home_by = 0.0
            mission = Assignment(tour.start, 0.0).scenario(self._scenario, car.service.sensors)
        self._goal_answers = status.number
        car.show(Activity.TOURING)
        decision.commands.append(SendGoal(car.id, mission, self.time_left(), status.number))

    def _may_have_lost_its_pose(self) -> bool:
        """Whether the car reports being at its depot, as after a reboot, but was last far away."""
        depot, tour = self._scenario.depot, self._tour
        if self._traffic is None or tour.pose_doubted:
            return False
        if distance(self._traffic.last_pose(self._car.id), depot) < _AT_THE_DEPOT:
            journalled = self.booker.last_pose() or depot
            tour.pose_doubted = distance(journalled, depot) > _FAR_FROM_IT
        return tour.pose_doubted

    def _judge(self, ending: Ending, *, has_begun: bool) -> None:
        """Acts once on a goal's result. `has_begun` says whether the tour has written a journal."""
        car, tour = self._car, self._tour
        car.state.ending_id, self._retry_at = ending.id, car.now + _RETRY_PAUSE
        if ending.reason is Reason.JOURNAL_UNWRITABLE:
            tour.turn_home_by = 0.0  # the journal no longer records the tour's energy use
        if ending.returned:
            self._end_at_home(ending)
        elif ending.outcome == "cancelled":
            return  # a cancel has already stopped the car; after a shutdown the mission resumes
        elif tour.levels and not has_begun:
            self.give_up(f"the navigator refuses the tour: {ending.message}")
        else:
            tour.failures += 1
            if ending.reason is Reason.BLOCKED_BY_CAR:
                self._retry_at = car.now + _BLOCKED_PAUSE
            # A lost car has searched for itself already, and must not move until a person has come.
            hopeless = tour.failures >= _MOST_FAILURES or ending.reason is Reason.LOST
            if hopeless and not car.state.stop:
                car.stop(ending.reason, f"the car is away from its dock: {ending.message}")

    def _end_at_home(self, ending: Ending) -> None:
        car, failed = self._car, ending.outcome == "failed"
        if failed:
            car.report(Trouble.TOUR, f"the last tour failed: {ending.message}")
        if self._tour.levels:
            if not failed:
                car.resolve(Trouble.TOUR)
            if failed or ending.reason in (Reason.BATTERY_LOW, Reason.LINK_LOST):
                car.go_off_duty()
            elif ending.reason is Reason.OTHER_CAR_SILENT:
                car.state.extra_tours += 1
            elif ending.outcome == "cancelled" and not ending.charged:
                self._note_false_start()
        self._dock()

    def _note_false_start(self) -> None:
        """Counts a tour that ended before any charge, and allows an extra tour, up to a limit."""
        state = self._car.state
        state.false_starts += 1
        if state.false_starts < _MOST_FAILURES and state.tours_made:
            state.extra_tours += 1

    def _dock(self) -> None:
        car = self._car
        if Trouble.LOST in car.state.problems:
            car.resolve(Trouble.LOST)
            # This car is back, so cars that were blocked by its last known pose may try again.
            for other in car.service.cars.values():
                if other.stop_reason is Reason.BLOCKED_BY_CAR:
                    other.clear()
        car.enter(Phase.DOCKING)
