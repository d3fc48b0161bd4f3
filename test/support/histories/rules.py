"""What must hold in every history. The rules go by the simulator's truth wherever it has one."""

import math
from collections import Counter, defaultdict, deque
from itertools import combinations

from support.histories.sites import STOP_ENERGY

from ctmc_ros.model.geometry import distance
from ctmc_ros.service import events
from ctmc_ros.traffic.beams import Beams
from ctmc_ros.traffic.geometry import clears

# Seconds.
_REACTION = 0.25  # two control periods, in which a mission obeys a cancel
_NEWS_ARRIVES = 3.0  # over a sound link, with the recall that follows
_STALE_COMMAND = 30.0  # a heartbeat's life, and the longest delay there and back
_PATIENCE = 200.0  # that cars may wait for each other when all are in touch
_BURST = 10.0

_TRIES = 3  # to get past a car that cannot make way; then the dispatcher stops the waiting one
_MOST_IN_A_BURST = 6  # goals or manoeuvres of one car
_MOST_IN_A_SECOND = 100  # steps of the dispatcher, or events of a mission
_ESTIMATE_ERROR = STOP_ENERGY / 2  # J


class Violation(AssertionError):  # noqa: N818
    def __init__(self, rule, detail):
        super().__init__(f"{rule}: {detail}")
        self.rule = rule


def require(condition, rule, detail):
    if not condition:
        raise Violation(rule, detail)


class Rules:
    def __init__(self, run):
        self._run, self._field = run, run.field
        self._beams = Beams(run.scenario)
        self.halted_at = {}  # by car, when it was cancelled or stopped, until a clear
        self._service_stopped_at = math.inf
        self._active_at = {}  # by car on a mission, when it last moved or radiated
        self._checked_grants = set()
        self._recent = defaultdict(deque)
        self._second, self._counts = None, Counter()

    def after_step(self):
        running = self._field.running
        for world in running:
            self._check_car(world)
        for one, other in combinations(running, 2):
            self._check_pair(one, other)

    def after_decision(self, decision, state):
        now, control = self._field.date, self._field.control
        self.count("steps of the dispatcher")
        self._service_stopped_at = min(self._service_stopped_at, now) if state.stop else math.inf
        for command in decision.commands:
            if isinstance(command, events.Undock | events.Dock | events.SendGoal):
                self._check_command(command, state)
        for key, car in self._run.cars.items():
            stopped = state.stop or state.cars[key].stop
            told = now > self._run.disturbed_until  # so the cancel has surely arrived
            require(not (stopped and told and car.dock.manoeuvre), "stop", f"{key} goes on docking")
        if control is not None:
            delay, bound = control.delay(now), control.longest_standstill
            require(delay <= bound + 1e-3, "standstill", f"a delay of {delay:.0f} s of {bound:.0f}")
        true = self._field.network.energies()
        for key, estimate in state.sensors.items():
            counted = f"{key} is counted at {estimate.held:.2f} J, and has {true[key]:.2f}"
            require(estimate.held <= true[key] + _ESTIMATE_ERROR, "joules", counted)

    def check_nothing_is_lost(self, state, kills):
        """Each kill of a navigator may lose the last second of a charge."""
        for key, true in self._field.network.energies().items():
            counted = f"{key} is counted at {state.sensors[key].held:.2f} J, and has {true:.2f}"
            least = true - (1 + kills) * _ESTIMATE_ERROR
            require(state.sensors[key].held >= least, "joules", counted)

    def count(self, what):
        if self._second != int(self._field.date):
            self._second, self._counts = int(self._field.date), Counter()
        self._counts[what] += 1
        require(self._counts[what] <= _MOST_IN_A_SECOND, "loop", f"too many {what} in a second")

    def _check_command(self, command, state):
        now, car, name = self._field.date, command.car, type(command).__name__
        require(not (state.stop or state.cars[car].stop), "stop", f"{name} for stopped {car}")
        stale = now - self.halted_at.get(car, math.inf) > _STALE_COMMAND
        require(not stale, "stop", f"{name} for {car}, long after it was halted")
        recent = self._recent[car]
        recent.append(now)
        while recent[0] < now - _BURST:
            recent.popleft()
        require(len(recent) <= _MOST_IN_A_BURST, "loop", f"{len(recent)} commands for {car}")

    def _check_car(self, world):
        run, now, car = self._run, self._field.date, world.car
        require(not car.cars_touched, "grants", f"{world.id} has touched another car")
        if car.speed or car.turn_rate or world.transmitting:
            self._active_at[world.id] = now
            halted = now - self.halted_at.get(world.id, math.inf) > _REACTION
            require(not halted or world.id in run.own_missions, "stop", f"{world.id} is active")
        elif self._field.control is not None:
            since = max(self._active_at.get(world.id, run.began), run.disturbed_until)
            tries = _TRIES if run.has_an_immobile_car() else 1
            bound = self._field.control.longest_standstill + tries * _PATIENCE
            require(now - since <= bound, "standstill", f"{world.id} has stood for {bound:.0f} s")
        if world.transmitting and len(run.cars) > 1:
            known_for = now - max(self._service_stopped_at, run.disturbed_until)
            require(known_for <= _NEWS_ARRIVES, "stop", f"{world.id} radiates in a stopped fleet")

    def _check_pair(self, one, other):
        names = f"{one.id} and {other.id}"
        if one.transmitting and other.transmitting:
            shared = self._beams.lit_from(one.pose()) & self._beams.lit_from(other.pose())
            require(not shared, "grants", f"the beams of {names} meet")
        if not (one.car.speed or other.car.speed):
            return
        first, second = (self._field.links[world.id].reservation for world in (one, other))
        apart, gap = first.clearance + second.clearance, distance(one.car.pose, other.car.pose)
        require(gap > 0.8 * apart, "grants", f"{names} are {gap:.2f} m apart")
        grants = (first.request, second.request)
        if one.car.speed and other.car.speed and grants not in self._checked_grants:
            self._checked_grants.add(grants)
            areas = first.reserved_area, second.reserved_area
            clear = clears(*areas, 0.9 * apart) or clears(*reversed(areas), 0.9 * apart)
            require(clear, "grants", f"{names} drive on paths that meet")
