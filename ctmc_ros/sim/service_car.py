"""A simulated car of a service: its dock, its battery's readings, and its real navigator logic."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random

from ctmc_ros.hardware.battery import LOW_SHARE
from ctmc_ros.hardware.create3 import enter_dock, leave_dock, usual_dock
from ctmc_ros.mission.executive import Policy
from ctmc_ros.mission.journal import Event, Journal, journal_number, newest_journal
from ctmc_ros.mission.protocols import TourPlanner
from ctmc_ros.mission.requests import Requests
from ctmc_ros.mission.resuming import ONE_TOUR, written_journals
from ctmc_ros.mission.runner import MissionGoal, MissionRunner
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.service import events
from ctmc_ros.sim.consumption import DOCK_REACH
from ctmc_ros.sim.create3 import SimulatedCreate3
from ctmc_ros.sim.robot import World
from ctmc_ros.sim.service_field import ServiceField
from ctmc_ros.site.site import Site


class _Killed(BaseException):
    """Ends a mission at once, as a killed process would; no mission code catches it."""


class UnsyncedJournal(Journal):
    """Does not wait for the disk at each event, which would take most of a simulation's time."""

    def sync(self) -> None:
        pass


class SimulatedDock:
    """A docking server. `failure` is the share of its dockings that fail."""

    seconds = 20.0  # to drive onto the dock, or off it

    def __init__(
        self, field: ServiceField, world: World, depot: Pose, failure: float, seed: int
    ) -> None:
        self._field, self._world, self._depot, self._failure = field, world, depot, failure
        self._random = Random(f"dock {seed}")
        self.manoeuvre: events.Undock | events.Dock | None = None  # under way
        self._ends_at = math.inf
        self._answer: Callable[[str], None] = lambda _fault: None

    def begin(self, manoeuvre: events.Undock | events.Dock, answer: Callable[[str], None]) -> None:
        backs_out = isinstance(manoeuvre, events.Dock) and manoeuvre.back_out_first
        self.manoeuvre, self._answer = manoeuvre, answer
        self._ends_at = self._field.date + (2 if backs_out else 1) * self.seconds
        self._connect(charging=False)

    def cancel(self) -> None:
        if self.manoeuvre is not None:
            self._end("it was cancelled")

    def poll(self) -> None:
        if self.manoeuvre is not None and self._field.date >= self._ends_at:
            self._end(self.enter() if isinstance(self.manoeuvre, events.Dock) else self.leave())

    def leave(self) -> str:
        """Gives the fault with which an undocking ends, if any."""
        return ""

    def enter(self) -> str:
        """Gives a docking's fault, or "". Half of the random failures go unreported."""
        luck = self._random.random()
        in_reach = distance(self._world.car.pose, self._depot) <= DOCK_REACH
        charging = in_reach and luck >= self._failure
        self._connect(charging=charging)
        if not charging:
            self._field.outcome.failed_dockings += 1
        return "" if in_reach and luck >= self._failure / 2 else "it did not find the dock"

    def _end(self, fault: str) -> None:
        self.manoeuvre = None
        self._answer(fault)

    def _connect(self, *, charging: bool) -> None:
        self._field.settle()
        self._field.charging[self._world.id] = charging


class Create3Dock(SimulatedDock):
    """The real docking logic on a simulated Create 3, which starts on its dock."""

    def __init__(self, field: ServiceField, world: World, car: Car) -> None:
        super().__init__(field, world, car.depot, 0.0, 0)
        self.base = SimulatedCreate3(world.car, car.dock or usual_dock(car.depot))
        world.car.pose = self.base.docked_pose

    def leave(self) -> str:
        return leave_dock(self.base, lambda: False)

    def enter(self) -> str:
        if isinstance(self.manoeuvre, events.Dock) and self.manoeuvre.back_out_first:
            self.leave()
        fault = enter_dock(self.base, lambda: False)
        self._connect(charging=self.base.state().is_docked)
        return fault


class _NavigatorProcess:
    """One run of the navigator. It is also the mission's clock, so a kill ends the next wait."""

    def __init__(self, world: World) -> None:
        self._world, self.alive = world, True

    def now(self) -> float:
        return self._world.now()

    def wait(self) -> None:
        self._world.wait()
        if not self.alive:
            raise _Killed


class SimulatedNavigator:
    """The real `MissionRunner` on a simulated car, which a test may cut off, kill and restart."""

    journal_type: type[Journal] = UnsyncedJournal

    def __init__(
        self,
        field: ServiceField,
        world: World,
        site: Site,
        scenario: Scenario,
        planner: TourPlanner,
        folders: tuple[Path, Path],
        policy: Policy,
    ) -> None:
        """`folders` has the car's and the dispatcher's journal folders, which may be the same."""
        self._field, self._world, self._site, self._scenario = field, world, site, scenario
        self._planner, (self.folder, self._copies), self._policy = planner, folders, policy
        self.spent = 0.0  # J that all missions have truly drawn
        self.emergency_stop = False  # whether the emergency stop is latched
        self._goal: MissionGoal | None = None  # received, and not yet begun
        self._copy_is_behind = False
        self.has_dock = False  # whether the car has to park within sight of a dock
        battery = field.batteries[world.id]
        world.is_battery_low = lambda: battery.level < LOW_SHARE * battery.capacity
        self._process = _NavigatorProcess(world)
        self.restart()

    @property
    def requests(self) -> Requests | None:
        return self.runner.requests

    @property
    def is_alive(self) -> bool:
        return self._process.alive

    def restart(self) -> None:
        self._process.alive = False
        self._process, self._goal = _NavigatorProcess(self._world), None
        robot = self._world.robot(self._planner, self._field.new_traffic_client(self._world))
        self.runner = MissionRunner(
            replace(robot, clock=self._process, has_dock=lambda: self.has_dock),
            self._site,
            self._scenario,
            self.folder,
            policy=self._policy,
            journal_type=self.journal_type,
            on_change=partial(self._on_change, self._process),
        )
        self.runner.set_emergency_stop(self.emergency_stop)

    def cut_link(self) -> None:
        self.copy_journals()
        self._world.linked = False

    def kill(self) -> None:
        """Stops the car's computer, and with it the wheels and the transmitter."""
        self.cut_link()
        self._process.alive = False

    def restore(self) -> None:
        """Brings the link back, and the computer if it was killed."""
        if not self.is_alive:
            self.restart()
        self._world.linked = True

    def set_emergency_stop(self, latched: bool) -> None:
        self.emergency_stop = latched
        if self.is_alive:
            self.runner.set_emergency_stop(latched)

    def report(self) -> None:
        """Sends the base station the messages that the car's ROS nodes publish once a second."""
        car, status = self._world.id, self.runner.status()
        if self._copy_is_behind and not status.busy:
            self._field.send(self._world, self.copy_journals)
        harvests, self._world.harvests = self._world.harvests, []
        for harvest in harvests:
            self._field.deliver(events.HarvestHeard(car, *harvest))
        for event in (
            events.NavigatorReported(car, status),
            events.BatteryRead(car, self.battery_level()),
            events.EmergencyStopChanged(car, self.emergency_stop),
        ):
            self._field.send(self._world, partial(self._field.deliver, event))

    def battery_level(self) -> events.BatteryLevel | None:
        """Gives the charge in steps of 1 % and, with a gauge, the joules above the low level."""
        battery = self._field.batteries[self._world.id]
        gauged = battery.gauged()
        joules = None if gauged is None else gauged - LOW_SHARE * battery.capacity
        return events.BatteryLevel(battery.share(), joules)

    def receive(self, tour: Scenario | None, time_allowed: float, answers: int = 0) -> None:
        """Takes a goal for a tour; a `tour` of None resumes the newest journal's mission.

        The car turns home after `time_allowed` seconds. `answers` is the number of the navigator's
        status on which the goal is based.
        """
        named = replace(tour or self._scenario, name=self._scenario.name + ONE_TOUR, service=None)
        if self.is_alive and self.requests is None:
            self._goal = MissionGoal(lambda _requests: named, tour is None, time_allowed, answers)

    def recall(self) -> None:
        if self.requests:
            self.requests.recall()

    def serve(self) -> None:
        """The car's loop, which runs each goal that it receives."""
        while True:
            self._field.loops.sleep(math.inf, lambda: self._goal)
            goal, self._goal = self._goal, None
            if goal is not None:
                self._run(goal)

    def _run(self, goal: MissionGoal) -> None:
        field, world, outcome = self._field, self._world, self._field.outcome
        drawn, last, budget = world.car.energy_drawn, (field.date, world.on_time()), math.inf

        def count(event: Event, state: MissionState) -> None:
            nonlocal last, budget
            if event["event"] == "start" and goal.time_allowed:
                outcome.tours += 1
            if not field.calendar.is_open(field.date):
                outcome.away_outside_hours += field.date - last[0]
                outcome.rf_outside_hours += world.on_time() - last[1]
            last, budget = (field.date, world.on_time()), state.scenario.charger.budget
            self._copy_is_behind = True

        field.settle()
        field.running.append(world)
        world.readings()  # discard the readings from before this mission
        try:
            self.runner.run(goal, count)
        except _Killed:
            pass
        except BaseException:
            self.restart()  # the simulation is cut short, as by a power cut, and may be run again
            raise
        finally:
            spent = world.car.energy_drawn - drawn
            self.spent += spent
            outcome.energy_spent += spent
            if spent > budget:
                outcome.over_budget += 1
            field.settle()
            field.running.remove(world)

    def _on_change(self, process: _NavigatorProcess) -> None:
        if process.alive:
            self.report()

    def copy_journals(self) -> None:
        """Copies whole lines of journals to the dispatcher, as the FetchJournal service does."""
        if self._copies == self.folder or not self._world.linked:
            return
        self._copies.mkdir(exist_ok=True)
        newest = newest_journal(self._copies)
        copied = journal_number(newest) if newest else 0
        for path in reversed([*written_journals(self.folder, copied - 1)]):
            lines = path.read_bytes()
            (self._copies / path.name).write_bytes(lines[: lines.rfind(b"\n") + 1])
            if journal_number(path) == copied and path != newest_journal(self.folder):
                path.unlink()  # the car needs only its newest journal
        self._copy_is_behind = self.requests is not None
