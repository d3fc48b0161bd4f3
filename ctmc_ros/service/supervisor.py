"""The state machine of one car: docked, undocking, touring, docking, and docked again.

docs/architecture.md has the diagram. The navigator's status says where a tour stands, so the same
code starts a tour, and takes it up again after a lost message or a restart of either end.
"""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from ctmc_ros.mission.journal import journal_number
from ctmc_ros.mission.narration import describe
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.status import Ending, NavigatorStatus
from ctmc_ros.model.geometry import distance
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service import events
from ctmc_ros.service.booking import JournalBooker
from ctmc_ros.service.events import Decision
from ctmc_ros.service.recharging import BatteryMonitor
from ctmc_ros.service.repository import SAVE_SOON, StateRepository
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Activity, Assignment, Phase, Trouble
from ctmc_ros.service.traffic import Traffic

_MOST_FAILURES = 3  # missions of one tour, and false starts in one period
# Seconds.
_START_PATIENCE = 900.0  # off the dock without a mission
_LOST_AFTER = 60.0  # without its navigator, after which a fleet does without a car
_JOURNAL_PATIENCE = 300.0  # for a finished journal to arrive
_RETRY_PAUSE, _BLOCKED_PAUSE = 2.0, 30.0  # after a failure, and when another car was its cause
_MAKE_WAY_PAUSE = 10.0  # between two trips to let another car pass
_RECALL_PERIOD = 1.0
# Metres.
_AT_THE_DEPOT, _FAR_FROM_IT = 0.5, 2.0

_LOST = (
    "it is out of touch, so its stops have gone to the others. They keep clear of where it was "
    "last heard; call service/clear once it is back at its depot"
)


class CarSupervisor:
    def __init__(
        self,
        car_id: str,
        scenario: Scenario,
        repository: StateRepository,
        settings: DispatcherSettings,
        rated_travel: Callable[[Sequence[str]], float],
        traffic: Traffic | None,
    ) -> None:
        """`scenario` has this car alone. Only a car of a fleet has `traffic`."""
        self.id, self.car = car_id, repository.state.cars[car_id]
        self.battery = BatteryMonitor(self.car, scenario.charger.budget, repository, settings)
        self.booker = JournalBooker(car_id, repository)
        self.status: NavigatorStatus | None = None  # None while the navigator is missing
        self._scenario, self._repository, self._state = scenario, repository, repository.state
        self._rated_travel, self._traffic, self._once = rated_travel, traffic, settings.once
        self._why_missing = "the navigator is not running"
        self._emergency_stop = False
        self._manoeuvre: Phase | None = None  # the phase whose dock command awaits its answer
        self._manoeuvre_cancelled = False
        self._goal_answers = 0  # the number of the status that the last goal answered
        self._heard_at = self._phase_began = self._now = repository.clock.steady()
        self._retry_at = -math.inf  # no goal, recall or trip aside is sent before this

    @property
    def stopped(self) -> bool:
        return bool(self.car.stop or self._state.stop)

    @property
    def is_free(self) -> bool:
        """Whether the car is docked with its last tour booked, and may be sent out."""
        return self.car.phase is Phase.DOCKED and self.car.tour is None and not self.stopped

    @property
    def is_lost(self) -> bool:
        return self.status is None and self._now - self._heard_at > _LOST_AFTER

    def handle(self, event: events.CarEvent) -> None:
        """Takes note of an event. `advance` then acts on it."""
        self._now = self._repository.clock.steady()
        match event:
            case events.NavigatorReported(status=status):
                if self.status is None or not status.is_older_than(self.status):
                    self.status, self.car.drive_settles = status, status.drive_settles
                    self._note_cancel(status)
            case events.NavigatorMissing(why=why):
                if self.status is not None:
                    self._heard_at = self._now
                self.status, self._why_missing = None, why
            case events.BatteryRead(level=level):
                self.battery.read(level)
            case events.EmergencyStopChanged(latched=latched):
                self._emergency_stop = latched
                self._obey_emergency_stop()
            case events.HarvestHeard(sensor_id=key, joules=joules) if self.car.tour:
                self.car.tour.heard[key] = self.car.tour.heard.get(key, 0.0) + joules
                self._heard_at = self._now  # a car that is cut off still finishes its stop
            case events.ManoeuvreEnded(fault=fault):
                self._end_manoeuvre(fault)

    def advance(self, decision: Decision) -> None:
        """Makes every transition that is due, and gives the commands of the state it ends in."""
        self._now = self._repository.clock.steady()
        self._obey_emergency_stop()
        if self.status is not None:
            self._follow_navigator(self.status)
        if self._traffic and (self.car.stop or (self.is_lost and self.car.tour)):
            self._hand_over()
        actions = {
            Phase.DOCKED: self._while_docked,
            Phase.UNDOCKING: self._while_undocking,
            Phase.TOURING: self._while_touring,
            Phase.DOCKING: self._while_docking,
        }
        phase = None
        while phase is not self.car.phase:
            phase = self.car.phase
            actions[phase](decision)
        self._watch_manoeuvre(decision)
        self._book_finished_tour(decision)
        if self.stopped:
            self.show(Activity.STOPPED)

    def begin_tour(self, tour: Assignment, decision: Decision) -> None:
        self.car.tour, self._state.next_tour = tour, None
        self.car.tours_made += 1
        self._enter(Phase.UNDOCKING)
        self.advance(decision)

    def make_way(self, decision: Decision) -> None:
        """Sends a parked car on a mission without stops, in which it lets another car pass."""
        navigator_is_idle = self.status is not None and not self.status.busy
        if self.is_free and navigator_is_idle and self._now >= self._retry_at:
            self.car.tour = Assignment(self._state.time or 0.0, 0.0)
            self._enter(Phase.UNDOCKING)
            self.advance(decision)

    def why_not_ready(self) -> Activity | None:
        """Tells what keeps a docked car from leaving on a tour that is due."""
        if Trouble.STORE in self._state.problems:
            return Activity.AWAITING_STORE
        if not (self._once or self.battery.covers_a_tour()):
            return Activity.AWAITING_BATTERY
        if not self._has_navigator() or (self.status and self.status.busy):
            return Activity.AWAITING_NAVIGATOR
        return None

    def go_off_duty(self) -> None:
        """Leaves this period's work to the other cars, which may each make one more tour."""
        others = [car for car in self._state.cars.values() if car is not self.car]
        if others and not self.car.off_duty:
            self.car.off_duty = True
            for other in others:
                other.extra_tours += 1
            self._repository.save_within(0.0)

    def show(self, activity: Activity, detail: str = "") -> None:
        words = f"{activity.value}: {detail}" if detail else activity.value
        if words != self.car.activity:
            self.car.activity = words
            self._repository.save_within(SAVE_SOON if detail else 0.0)

    # The four states.

    def _while_docked(self, decision: Decision) -> None:
        if not (self.stopped or self._once) and self.battery.must_dock_again(decision):
            self._enter(Phase.DOCKING)
        elif self.car.tour:
            self.show(Activity.AWAITING_JOURNAL)

    def _while_undocking(self, decision: Decision) -> None:
        if self.stopped or self._manoeuvre:
            return
        if self._tour.levels and (not self._time_left() or Trouble.STORE in self._state.problems):
            self._give_up()
        elif self._has_navigator():
            self._begin_manoeuvre(events.Undock(self.id), decision)

    def _while_touring(self, decision: Decision) -> None:
        status = self.status
        if not self._has_navigator() or status is None:
            self._wait_for_navigator(decision)
        elif status.busy:
            self._watch_mission(status, decision)
        elif status.ending and status.ending.id != self.car.ending_id:
            self._judge(status.ending)
            decision.stay_awake()
        elif not self.stopped:
            decision.stay_awake()
            goal_in_flight = status.accepts(self._goal_answers)
            if not (goal_in_flight or self._manoeuvre) and self._now >= self._retry_at:
                self._send_goal(status, decision)

    def _while_docking(self, decision: Decision) -> None:
        if not (self.stopped or self._manoeuvre) and self._has_navigator():
            self._begin_manoeuvre(events.Dock(self.id, self.car.dockings > 0), decision)

    def _enter(self, phase: Phase) -> None:
        """Each change of state is on the disk before a command acts on it."""
        self.car.phase, self._phase_began = phase, self._now
        self.show(Activity[phase.name])
        self._repository.save()

    # Stops that only a person lifts.

    def _note_cancel(self, status: NavigatorStatus) -> None:
        car = self.car
        if car.journal is None:
            # What the navigator did before its first report is not this service's concern.
            car.journal, car.cancel_id = journal_number(Path(status.journal)), status.cancel_id
        if status.cancel_reason and status.cancel_id != car.cancel_id:
            car.cancel_id = status.cancel_id
            if status.cancel_reason is Reason.EMERGENCY_STOP:
                self._stop_service()
                self._repository.save()
            else:
                cause = describe(status.cancel_reason)
                self._stop(status.cancel_reason, f"the tour was cancelled ({cause})")

    def _obey_emergency_stop(self) -> None:
        if self._emergency_stop:
            self._stop_service()

    def _stop_service(self) -> None:
        whose = f" of {self.id}" if self._traffic else ""
        self._repository.stop_service(f"the emergency stop{whose} was pressed")

    def _stop(self, reason: Reason, message: str) -> None:
        self.car.stop, self.car.stop_reason = message, reason
        self._repository.save()

    # The dock.

    def _begin_manoeuvre(self, command: events.Undock | events.Dock, decision: Decision) -> None:
        self._manoeuvre, self._manoeuvre_cancelled = self.car.phase, False
        self.show(Activity[self.car.phase.name])
        decision.commands.append(command)

    def _watch_manoeuvre(self, decision: Decision) -> None:
        if self._manoeuvre is None:
            return
        decision.stay_awake()
        unwanted = self.stopped or self._manoeuvre is not self.car.phase
        if unwanted and not self._manoeuvre_cancelled:
            self._manoeuvre_cancelled = True
            decision.commands.append(events.CancelManoeuvre(self.id))

    def _end_manoeuvre(self, fault: str) -> None:
        car, ended, self._manoeuvre = self.car, self._manoeuvre, None
        if self._manoeuvre_cancelled or ended is not car.phase:
            return
        if ended is Phase.DOCKING:
            car.dockings, car.dock_fault, car.docked_at = car.dockings + 1, fault, self._state.time
            self.battery.restart()
            self._enter(Phase.DOCKED)
        elif fault:
            self._give_up(f"the car cannot undock: {fault}")
        else:
            car.dockings = 0
            self._enter(Phase.TOURING)

    # The navigator and its missions.

    def _has_navigator(self) -> bool:
        """Nothing moves without it, as it alone knows of a cancel or a person's own mission."""
        if self.status is None:
            self._repository.report(Trouble.NAVIGATOR, self._why_missing, self.car)
        return self.status is not None

    def _follow_navigator(self, status: NavigatorStatus) -> None:
        """Takes up a mission that was not expected. It is booked, and the car docks after it."""
        car = self.car
        self._repository.resolve(Trouble.NAVIGATOR, car)
        if car.phase is Phase.TOURING:
            return
        if status.phase or (car.tour is None and self.booker.has_unbooked(status)):
            car.tour = car.tour or Assignment(self._state.time or 0.0, 0.0, dispatched=False)
            self._enter(Phase.TOURING)
        elif not status.busy:
            car.ending_id = status.ending.id if status.ending else 0
            self.booker.follow_removals(status)

    def _wait_for_navigator(self, decision: Decision) -> None:
        if self.stopped:
            return
        self.show(Activity.OUT_OF_TOUCH)
        if self.car.off_duty:
            decision.wake_in(_BLOCKED_PAUSE)
        else:
            decision.stay_awake()

    def _watch_mission(self, status: NavigatorStatus, decision: Decision) -> None:
        decision.stay_awake()
        if not self.stopped:
            self.show(Activity.TOURING, f"{status.phase} {status.sensor_id}".strip())
        if status.phase and not status.dispatched:
            self._tour.turn_home_by = 0.0  # a person has taken over
        # The mission has its own deadline, but that cannot follow a clock that jumps.
        out_of_time = status.dispatched and not self._time_left()
        # When one car's emergency stop is pressed, the others come home.
        fleet_stopped = self._traffic is not None and bool(self._state.stop)
        if (out_of_time or fleet_stopped) and self._now >= self._retry_at:
            self._retry_at = self._now + _RECALL_PERIOD
            decision.commands.append(events.Recall(self.id))

    def _send_goal(self, status: NavigatorStatus, decision: Decision) -> None:
        """Starts the tour, resumes its mission, or starts a mission that only comes home."""
        tour, has_begun = self._tour, self.booker.has_unbooked(status)
        if not has_begun:
            overdue = (self._repository.now or 0.0) > tour.start + _START_PATIENCE
            if tour.levels and (overdue or not self._time_left()):
                self._give_up("the tour could not be started in time" if overdue else "")
                return
            # The mission starts from the estimates as they are now.
            tour.booked, tour.heard, tour.left = {}, {}, self._repository.now
            mission = tour.scenario(self._scenario, self._state.sensors)
        elif self._may_have_lost_its_pose():
            message = f"{self.id} may have restarted on its tour; check its pose"
            self._repository.stop_service(message)
            return
        elif status.resumable:
            mission = None
        else:
            tour.turn_home_by = 0.0
            mission = Assignment(tour.start, 0.0).scenario(self._scenario, self._state.sensors)
        self._goal_answers = status.number
        self.show(Activity.TOURING)
        decision.commands.append(
            events.SendGoal(self.id, mission, self._time_left(), status.number)
        )

    def _may_have_lost_its_pose(self) -> bool:
        """After a restart of its computer, a car believes that it is at its depot."""
        depot, tour = self._scenario.depot, self._tour
        if self._traffic is None or tour.pose_doubted:
            return False
        if distance(self._traffic.last_pose(self.id), depot) < _AT_THE_DEPOT:
            journalled = self.booker.last_pose() or depot
            tour.pose_doubted = distance(journalled, depot) > _FAR_FROM_IT
        return tour.pose_doubted

    def _judge(self, ending: Ending) -> None:
        """Acts once on each ending of a goal."""
        car, tour = self.car, self._tour
        car.ending_id, self._retry_at = ending.id, self._now + _RETRY_PAUSE
        if ending.reason is Reason.JOURNAL_UNWRITABLE:
            tour.turn_home_by = 0.0  # its journal no longer knows what the tour has spent
        if ending.returned:
            self._end_tour(ending)
        elif ending.outcome == "cancelled":
            return  # a person's cancel has stopped the car, and a shutdown is resumed
        elif tour.levels and self.status and not self.booker.has_unbooked(self.status):
            self._give_up(f"the navigator refuses the tour: {ending.message}")
        else:
            tour.failures += 1
            if ending.reason is Reason.BLOCKED_BY_CAR:
                self._retry_at = self._now + _BLOCKED_PAUSE
            if tour.failures >= _MOST_FAILURES and not car.stop:
                self._stop(ending.reason, f"the car is away from its dock: {ending.message}")

    def _end_tour(self, ending: Ending) -> None:
        car, failed = self.car, ending.outcome == "failed"
        if failed:
            self._repository.report(Trouble.TOUR, f"the last tour failed: {ending.message}", car)
        if self._tour.levels:
            if not failed:
                self._repository.resolve(Trouble.TOUR, car)
            if failed or ending.reason in (Reason.BATTERY_LOW, Reason.LINK_LOST):
                self.go_off_duty()
            elif ending.reason is Reason.OTHER_CAR_SILENT:
                car.extra_tours += 1
            elif ending.outcome == "cancelled" and not ending.charged:
                self._note_false_start()
        self._dock_after_tour()

    def _give_up(self, problem: str = "") -> None:
        """Ends a tour that never left the depot."""
        if self._tour.levels:
            self._note_false_start()
        if problem:
            self._repository.report(Trouble.TOUR, problem, self.car)
            self.go_off_duty()
        self._tour.turn_home_by = 0.0
        self._dock_after_tour()

    def _note_false_start(self) -> None:
        """A false start does not use up one of the period's tours, unless it keeps happening."""
        self.car.false_starts += 1
        if self.car.false_starts < _MOST_FAILURES and self.car.tours_made:
            self.car.extra_tours += 1

    def _dock_after_tour(self) -> None:
        if not self._tour.levels:
            self._retry_at = self._now + _MAKE_WAY_PAUSE
        if Trouble.LOST in self.car.problems:
            self._repository.resolve(Trouble.LOST, self.car)
            # The cars that could not get past the place where it was last heard try again.
            for other in self._state.cars.values():
                if other.stop_reason is Reason.BLOCKED_BY_CAR:
                    other.clear()
        self._enter(Phase.DOCKING)

    def _hand_over(self) -> None:
        """Gives the work of a stopped or lost car to the others. It later only comes home."""
        tour = self.car.tour
        if self.is_lost and self.car.phase is Phase.TOURING:
            self._repository.report(Trouble.LOST, _LOST, self.car)
        self.go_off_duty()
        if tour and tour.is_promised:
            self.booker.book_so_far(tour)
            tour.turn_home_by = 0.0
            self._repository.save()

    def _book_finished_tour(self, decision: Decision) -> None:
        """Books a tour once the car is back and its journals have arrived."""
        car, status = self.car, self.status
        if car.tour is None or car.phase not in (Phase.DOCKING, Phase.DOCKED):
            return
        if status is None or status.busy:
            return
        if not self.booker.has_unbooked(status) or self.booker.has_arrived(status):
            self._repository.resolve(Trouble.JOURNAL, car)
            self.booker.conclude(car.tour, self._rated_travel)
        elif self._now - self._phase_began < _JOURNAL_PATIENCE:
            decision.stay_awake()
        else:
            car.tour.turn_home_by = 0.0
            missing = f"its journal {status.journal} has not arrived in {self.booker.folder}"
            hint = "is the disk full?" if self._traffic else "is that the navigator's journal_dir?"
            self._repository.report(Trouble.JOURNAL, f"{missing}; {hint}", car)

    @property
    def _tour(self) -> Assignment:
        assert self.car.tour is not None
        return self.car.tour

    def _time_left(self) -> float:
        """Gives the seconds until the car must turn home. A clock in doubt leaves none."""
        now, tour = self._repository.now, self._tour
        return 0.0 if now is None or now < tour.start else max(tour.turn_home_by - now, 0.0)
