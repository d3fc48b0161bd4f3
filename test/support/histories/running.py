"""Plays a history to the real dispatcher, traffic control, mission runner and executive."""

import errno
import heapq
import math
import tempfile
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from random import Random

from support.histories.rules import Rules, Violation, require
from support.histories.sites import STOP_ENERGY, prepared

from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import distance
from ctmc_ros.service import events
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import Assignment, Phase
from ctmc_ros.service.store import Store
from ctmc_ros.sim.conditions import IDEAL
from ctmc_ros.sim.consumption import DOCK_REACH, ServiceFaults
from ctmc_ros.sim.service import ServiceSimulation
from ctmc_ros.sim.service_car import UnsyncedJournal

# Seconds.
_HEARTBEAT, _DOCKING = 1.0, 3.0
_LONGEST_DELAY = 8.0
_TIME_TO_SETTLE = 2500.0  # after the last fault or command
_JUMPS = (-86400.0, -600.0, -30.0, 30.0, 3000.0, 7200.0, 86400.0)
_MOST_CLEARS = 3  # that the operator gives in the morning
_BASE = "base"


class _Killed(BaseException):
    pass


def violation_in(history, log=None):
    """Gives the first rule that a history breaks, if any."""
    memory = Path("/dev/shm")  # the store waits for the disk at each save
    with tempfile.TemporaryDirectory(dir=memory if memory.is_dir() else None) as name:
        try:
            HistoryRun(history, Path(name), log).play()
        except Violation as violation:
            return violation
    return None


class HistoryRun(ServiceSimulation):
    def __init__(self, history, folder, log=None):
        key = history.layout, history.cars, history.parked_power, history.once
        scenario, site, planners, self._planner = prepared(*key)
        faults = ServiceFaults(dock_failure=0.1)
        super().__init__(scenario, site, folder, IDEAL, history.seed, faults, planners=planners)
        self._history, self._log, self._rng = history, log, Random(history.seed)
        field = self.field
        self.began = self.disturbed_until = field.date
        self._agenda, self._order = [], count()  # a heap of what happens when
        self._faults = Counter()  # how many of each kind are in force, for a car or the base
        self._amounts = {}
        self._offset = 0.0  # of the dispatcher's clock
        self._store, self._due, self._idle = None, math.inf, False
        self.own_missions = set()  # the cars that a person is driving
        self.rules = Rules(self)
        self._step, field.step, field.send = field.step, self._checked_step, self._send
        self.clock.now = self._wall_clock
        for car_id, car in self.cars.items():
            self._wire(car_id, car)
        for action in history.actions:
            self._after(action.time, partial(self._begin, action))

    def play(self):
        self._start_dispatcher()
        try:
            self.field.loops.run([self._direct, *(c.navigator.serve for c in self.cars.values())])
        finally:
            self._kill_dispatcher()

    # The course of a history.

    def _direct(self):
        """After the night, an operator clears every stop, and every live car must get home."""
        self._run_until_settled()
        for _ in range(_MOST_CLEARS):
            if not self._stopped_cars():
                break
            self._clear()
            self._run_until_settled()
        nobody_is_gone = len(self._live_cars()) == len(self.cars)
        stuck = self._stopped_cars()
        require(not (stuck and nobody_is_gone), "docked", f"{stuck} stay out: {self._needs()}")
        kinds = [action.kind for action in self._history.actions]
        if nobody_is_gone and not any("disk" in kind for kind in kinds):
            kills = sum("navigator" in kind for kind in kinds)
            self.rules.check_nothing_is_lost(self._store.state, kills)

    def _run_until_settled(self):
        field, heartbeat = self.field, self.field.date
        self._disturb(2 * _HEARTBEAT)
        while True:
            self._do_what_is_due()
            if field.date >= heartbeat:
                heartbeat = field.date + _HEARTBEAT
                self.poll_cars()
            if self._store and (self.station.inbox or field.date >= self._due):
                self._step_dispatcher()
            if not self._agenda and field.date > self.disturbed_until and self._is_settled():
                return
            late = field.date > self.disturbed_until + _TIME_TO_SETTLE
            require(not late, "docked", self._store and self._store.state.activity)
            calm = field.date > self.disturbed_until and not field.running
            due = self._due if self._store else math.inf
            wakes = due if self._idle and calm else min(due, heartbeat)
            wakes = min(wakes, self._agenda[0][0]) if self._agenda else wakes
            field.loops.sleep(max(wakes - field.date, 1e-3), self._has_news)

    def _has_news(self):
        return self._store and self.station.inbox

    def _is_settled(self):
        """Every live car is docked, or a person has been told why not; so for the others too."""
        if self._store is None or self.field.running or self.station.inbox:
            return False
        state, live = self._store.state, self._live_cars()
        if not self._idle and len(live) == len(self.cars):
            return False
        for car in self.scenario.cars:
            kept = state.cars[car.id]
            at_home = distance(self.cars[car.id].world.car.pose, car.depot) <= DOCK_REACH
            docked = at_home and kept.phase is Phase.DOCKED and kept.tour is None
            told = state.stop or kept.stop or (car.id not in live and kept.problems)
            if not (docked or told):
                return False
        return state.allocation is not None or bool(state.needs())

    def _live_cars(self):
        return [key for key, car in self.cars.items() if car.world.linked]

    def _stopped_cars(self):
        state = self._store.state
        return [key for key in self._live_cars() if state.stop or state.cars[key].stop]

    def has_an_immobile_car(self):
        return len(self._live_cars()) < len(self.cars) or bool(self._store and self._stopped_cars())

    def _needs(self):
        return self._store.state.needs()

    def _checked_step(self):
        self._step()
        self.rules.after_step()

    def _after(self, seconds, happen):
        heapq.heappush(self._agenda, (self.field.date + seconds, next(self._order), happen))

    def _do_what_is_due(self):
        while self._agenda and self._agenda[0][0] <= self.field.date:
            heapq.heappop(self._agenda)[2]()

    def _say(self, *words):
        if self._log:
            self._log(f"{self.field.date - self.began:7.1f}", *words)

    # The dispatcher's computer.

    def _start_dispatcher(self):
        self._store = store = Store(self.folder)
        save = store.save

        def faulty_save():
            if self._faults["kill dispatcher in a save", _BASE]:
                raise _Killed
            if self._is_full(_BASE):
                raise InputError("the disk is full")
            save()
            self._say("saved:", store.state.activity, store.state.needs())

        store.save = faulty_save
        self.start_dispatcher(store, DispatcherSettings(once=self._history.once), self._planner)
        plan = self.station.plan

        def slow_plan(command):
            slow = self._faults["slow planning", _BASE]
            self._after(10.0, partial(plan, command)) if slow else plan(command)

        self.station.plan, self.field.deliver, self._due = slow_plan, self._deliver, -math.inf

    def _kill_dispatcher(self):
        if self._store:
            self._store.close()
        self._store, self.field.control, self._idle = None, None, False

    def _step_dispatcher(self):
        try:
            decision = self.station.step()
        except _Killed:
            self._kill_dispatcher()
            return
        for command in decision.commands:
            self._say("   ", type(command).__name__, getattr(command, "car", ""))
        self._due, self._idle = self.field.date + decision.wait, decision.idle
        self.rules.after_decision(decision, self._store.state)

    def _deliver(self, event):
        if self._store:
            self.station.receive(event)

    def _wall_clock(self):
        return None if self._faults["unset clock", _BASE] else self.field.date + self._offset

    # The network and the disks.

    def _send(self, world, arrive):
        lossy, slow = ("lose messages", world.id), ("delay messages", world.id)
        if not world.linked or (self._faults[lossy] and self._rng.random() < self._amounts[lossy]):
            return
        if self._faults[slow]:
            self._after(_LONGEST_DELAY * self._amounts[slow] * self._rng.random(), arrive)
        else:
            arrive()

    def _is_full(self, whose):
        """One car shares its computer with the dispatcher."""
        owners = (_BASE, *self.cars) if len(self.cars) == 1 else (whose,)
        kinds = ("fill the car's disk", "fill the base's disk")
        return any(self._faults[kind, owner] for kind in kinds for owner in owners)

    def _wire(self, car_id, car):
        run, navigator, copy = self, car.navigator, car.navigator.copy_journals

        class FaultyJournal(UnsyncedJournal):
            def append(self, event):
                run.rules.count(f"events of {car_id}")
                if run._is_full(car_id) and not self._fault:
                    self._file.write(b'{"event":"to')
                    self._fault = OSError(errno.ENOSPC, "No space left on device")
                if event["event"] != "progress":
                    run._say("   ", car_id, event["event"], event["pose"], event.get("code", ""))
                super().append(event)

        def begin_manoeuvre(manoeuvre, answer, begin=car.dock.begin):
            begin(manoeuvre, answer)
            if run._faults["refuse to dock", car_id]:
                car.dock.cancel()

        car.dock.seconds, car.dock.begin = _DOCKING, begin_manoeuvre
        navigator.journal_type = FaultyJournal
        navigator.copy_journals = lambda: self._is_full(_BASE) or copy()
        navigator.restart()

    # Faults and commands.

    def _begin(self, action):
        car_id = self.scenario.cars[action.car].id
        navigator = self.cars[car_id].navigator
        requests = navigator.requests if navigator.is_alive else None
        self._say(action.kind.upper(), car_id, action.seconds)
        match action.kind:
            case "jump clock":
                self._offset += _JUMPS[int(action.amount * (len(_JUMPS) - 0.5))]
                self._due = -math.inf
            case "clear":
                self._clear()
            case "cancel" if requests:
                navigator.runner.cancel(Reason.CANCELLED_BY_OPERATOR)
                self._note_halt(car_id)
            case "sensors report":
                for report in self.field.network.energies().items():
                    self._deliver(events.SensorReported(*report))
            case "return home":
                navigator.recall()
            case "own mission" if navigator.is_alive and not requests:
                self._start_own_mission(car_id)
            case "flap link":
                gap = 0.5 + 8 * action.amount
                for start in range(0, int(action.seconds), math.ceil(gap + 2)):
                    cut = replace(action, kind="cut link", seconds=gap)
                    self._after(start, partial(self._begin, cut))
            case "shut navigator down":
                navigator.runner.cancel(Reason.SHUTDOWN)
                self._after(0.3, partial(self._begin, replace(action, kind="kill navigator")))
            case _ if action.seconds:
                of_the_base = any(w in action.kind for w in ("dispatcher", "base", "clock", "plan"))
                fault = action.kind, _BASE if of_the_base else car_id
                self._amounts[fault] = action.amount
                self._change(fault, +1)
                if action.seconds < math.inf:
                    self._after(action.seconds, partial(self._change, fault, -1))
                    self._disturb(action.seconds + _LONGEST_DELAY)
        self._disturb(2 * _HEARTBEAT)

    def _disturb(self, seconds):
        self.disturbed_until = max(self.disturbed_until, self.field.date + seconds)

    def _change(self, fault, by):
        """Brings the world into line with the faults that are in force."""
        faults, (kind, owner) = self._faults, fault
        faults[fault] += by
        self._due = -math.inf
        if owner == _BASE:
            if faults["kill dispatcher", _BASE]:
                self._kill_dispatcher()
            elif self._store is None and not faults["kill dispatcher in a save", _BASE]:
                self._start_dispatcher()
            return
        car = self.cars[owner]
        navigator = car.navigator
        if faults["kill navigator", owner]:
            navigator.kill()
        elif not navigator.is_alive:
            navigator.restart()
        if faults["cut link", owner]:
            navigator.cut_link()
        elif navigator.is_alive:
            navigator.restore()
        navigator.set_emergency_stop(faults["emergency stop", owner] > 0)
        if navigator.is_alive and navigator.emergency_stop:
            self._note_halt(owner)
        if kind == "pause" and navigator.requests:
            navigator.requests.pause = by > 0

    def _note_halt(self, car_id):
        if car_id in self.own_missions:
            self.own_missions.remove(car_id)
            self.rules.halted_at.pop(car_id, None)
        self.rules.halted_at.setdefault(car_id, self.field.date)

    def _clear(self):
        """As the node does, it refuses while it knows of a latched emergency stop."""
        if self._store and not any(car.navigator.emergency_stop for car in self.cars.values()):
            self._say("cleared")
            self._carry_lost_cars_home()
            self.rules.halted_at.clear()
            self.station.receive(events.Cleared())

    def _carry_lost_cars_home(self):
        """A clear also says that this has been done, as the status has asked the operator to."""
        if control := self.field.control:
            for car in self.scenario.cars:
                if control._is_lost(control._records[car.id], self.field.date):
                    self.cars[car.id].world.car.pose = car.depot

    def _start_own_mission(self, car_id):
        navigator, sensors = self.cars[car_id].navigator, self._store and self._store.state.sensors
        if sensors and not navigator.emergency_stop and not self.cars[car_id].dock.manoeuvre:
            tour = Assignment(0.0, 0.0, {"s0": sensors["s0"].held + STOP_ENERGY}, {"s0": 10.0})
            navigator.receive(tour.scenario(self.scenario.of_car(car_id), sensors), math.inf)
            self.own_missions.add(car_id)
