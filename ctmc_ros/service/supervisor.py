"""The state machine of one car: docked, undocking, touring, docking, and docked again.

docs/architecture.md has the diagram. A stopped car stays in its state until a person clears it.
"""

from ctmc_ros.mission.status import NavigatorStatus
from ctmc_ros.service import events
from ctmc_ros.service.car import SupervisedCar
from ctmc_ros.service.events import Decision
from ctmc_ros.service.recharging import BatteryMonitor
from ctmc_ros.service.state import Activity, Assignment, Phase, Trouble
from ctmc_ros.service.touring import TourSupervisor

_MAKE_WAY_PAUSE = 10.0  # s between two trips that a parked car makes to let another pass
_WHILE_OFF_DUTY = 30.0  # s between dispatcher steps for a car that is out of touch and off duty


class CarSupervisor:
    def __init__(
        self, car: SupervisedCar, tours: TourSupervisor, battery: BatteryMonitor | None
    ) -> None:
        """A single mission has no `battery`, as its car is not recharged."""
        self.car, self.tours, self._battery = car, tours, battery
        self._emergency_stop = False  # whether the car's emergency stop is latched
        # DOCKING or UNDOCKING while that command is unanswered.
        self._manoeuvre: Phase | None = None
        self._manoeuvre_cancelled = False

    def handle(self, event: events.CarEvent | events.Cleared) -> None:
        """Takes note of an event. `advance` then acts on it."""
        car, tour = self.car, self.car.state.tour
        match event:
            case events.NavigatorReported(status=status):
                car.hear(status)
            case events.NavigatorMissing(why=why):
                car.miss(why)
            case events.EmergencyStopChanged(latched=latched):
                self._emergency_stop = latched
            case events.HarvestHeard(sensor_id=key, joules=joules) if tour:
                tour.heard[key] = tour.heard.get(key, 0.0) + joules
                car.heard_at = car.now  # a car that is cut off still finishes its stop
            case events.ManoeuvreEnded(fault=fault):
                self._end_manoeuvre(fault)
            case events.BatteryRead(level=level) if self._battery:
                self._battery.read(level)
            case events.Cleared() if self._battery:
                self._battery.restart()
        if self._emergency_stop:
            car.stop_service()

    def advance(self, decision: Decision) -> None:
        """Makes every transition that is due, and adds the final state's commands to `decision`."""
        car, state, status = self.car, self.car.state, self.car.status
        if status is not None and state.phase is not Phase.TOURING:
            self._notice_other_missions(status)
        if car.in_a_fleet and (state.stop or (car.is_lost and state.tour)):
            self.tours.hand_over()
        phase = None
        while phase is not state.phase:
            phase = state.phase
            self._act(phase, decision)
        self._watch_manoeuvre(decision)
        is_back = state.phase in (Phase.DOCKING, Phase.DOCKED)
        if state.tour and is_back and status and not status.busy:
            self.tours.book(status, decision)
        if car.stopped:
            car.show(Activity.STOPPED)

    def begin_tour(self, tour: Assignment, decision: Decision) -> None:
        self.car.state.tour = tour
        self.car.enter(Phase.UNDOCKING)
        self.advance(decision)

    def make_way(self, decision: Decision) -> None:
        """Sends a parked car on a mission without stops, in which it lets another car pass."""
        car = self.car
        can_go = car.status and not car.status.busy and Trouble.STORE not in car.service.problems
        if car.is_free and can_go and car.now >= car.rests_until:
            car.rests_until = car.now + _MAKE_WAY_PAUSE
            self.begin_tour(Assignment(car.service.time or 0.0, 0.0), decision)

    def why_not_ready(self, decision: Decision) -> Activity | None:
        """Tells what keeps a docked car from leaving on a tour that is due."""
        car = self.car
        if Trouble.STORE in car.service.problems:
            return Activity.AWAITING_STORE
        if self._battery and not self._battery.covers_a_tour(decision):
            return Activity.AWAITING_BATTERY
        if car.status is None:
            car.report(Trouble.NAVIGATOR, car.why_missing)
        if car.status is None or car.status.busy:
            return Activity.AWAITING_NAVIGATOR
        if car.now < car.rests_until:
            decision.wake_in(car.rests_until - car.now)
            return Activity.AWAITING_RETRY
        return None

    def _act(self, phase: Phase, decision: Decision) -> None:
        car = self.car
        if phase is Phase.DOCKED:
            self._stay_docked(decision)
        elif car.status is None:
            # Nothing moves without the navigator, as only the navigator knows of a cancel.
            self._wait_for_navigator(decision)
        elif phase is Phase.TOURING:
            self.tours.supervise(car.status, decision)
        elif car.stopped or self._manoeuvre is not None:
            return
        elif phase is Phase.DOCKING:
            self._begin_manoeuvre(events.Dock(car.id, car.state.dockings > 0), decision)
        elif self.tours.is_called_off():
            self.tours.give_up()
        else:
            self._begin_manoeuvre(events.Undock(car.id), decision)

    def _stay_docked(self, decision: Decision) -> None:
        car = self.car
        if self._battery and not car.stopped and self._battery.must_dock_again(decision):
            car.enter(Phase.DOCKING)
        elif car.state.tour:
            car.show(Activity.AWAITING_JOURNAL)
            if car.status is None:
                car.report(Trouble.NAVIGATOR, car.why_missing)

    def _wait_for_navigator(self, decision: Decision) -> None:
        car = self.car
        car.report(Trouble.NAVIGATOR, car.why_missing)
        if car.stopped:
            return
        car.show(Activity.OUT_OF_TOUCH)
        if car.state.off_duty:
            decision.wake_in(_WHILE_OFF_DUTY)
        else:
            decision.stay_awake()

    def _notice_other_missions(self, status: NavigatorStatus) -> None:
        """Adopts a mission that a person started as a tour, so it is booked and the car docks."""
        car, state, booker = self.car, self.car.state, self.tours.booker
        if status.phase or (state.tour is None and booker.has_unbooked(status)):
            began = car.service.time or 0.0
            state.tour = state.tour or Assignment(
                began, 0.0, booked=state.reported, dispatched=False
            )
            state.reported = {}
            car.enter(Phase.TOURING)
        elif not status.busy:
            state.ending_id, state.reported = status.ending.id if status.ending else 0, {}
            booker.follow_removals(status)

    def _begin_manoeuvre(self, command: events.Undock | events.Dock, decision: Decision) -> None:
        self._manoeuvre, self._manoeuvre_cancelled = self.car.state.phase, False
        self.car.show(Activity[self._manoeuvre.name])
        decision.commands.append(command)

    def _watch_manoeuvre(self, decision: Decision) -> None:
        if self._manoeuvre is None:
            return
        decision.stay_awake()
        unwanted = self.car.stopped or self._manoeuvre is not self.car.state.phase
        if unwanted and not self._manoeuvre_cancelled:
            self._manoeuvre_cancelled = True
            decision.commands.append(events.CancelManoeuvre(self.car.id))

    def _end_manoeuvre(self, fault: str) -> None:
        car, state, ended = self.car, self.car.state, self._manoeuvre
        self._manoeuvre = None
        if self._manoeuvre_cancelled or ended is not state.phase:
            return
        if ended is Phase.DOCKING:
            state.dockings += 1
            state.dock_fault, state.docked_at = fault, car.service.time
            if self._battery:
                self._battery.restart()
            car.enter(Phase.DOCKED)
        elif fault:
            self.tours.give_up(f"the car cannot undock: {fault}")
        else:
            state.dockings = 0
            car.enter(Phase.TOURING)
