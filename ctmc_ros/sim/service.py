"""Many periods without ROS: the real dispatcher and missions, with the idle time skipped."""

import json
import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from pathlib import Path
from random import Random
from typing import Any

from ctmc_ros.hardware.battery import LOW_SHARE
from ctmc_ros.mission.executive import Executive
from ctmc_ros.mission.journal import Event, Journal, newest_journal
from ctmc_ros.mission.state import MissionState, restore
from ctmc_ros.mission.watch import Requests
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import distance
from ctmc_ros.model.scenario import Scenario, Service
from ctmc_ros.planning.options import Options
from ctmc_ros.service import store
from ctmc_ros.service.dispatcher import Dispatcher
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.logbook import Logbook, Record
from ctmc_ros.service.protocols import Car, Charge, Reply, Tick
from ctmc_ros.service.settings import Settings
from ctmc_ros.service.store import PeriodRecord, Store
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.planner import LocalPlanner
from ctmc_ros.sim.robot import World
from ctmc_ros.sim.upkeep import DOCK_REACH, CarBattery, Consumption, Wear
from ctmc_ros.site.site import Site

_FIRST_DAY = (2026, 3, 2)  # any will do; in many zones summer time begins a few weeks later
_DOCKING_TIME = 20.0  # s
_TOUR_OPTIONS = Options(max_iterations=100)  # the stops are given, so little is left to choose


@dataclass
class Outcome:
    """By the simulator's truth, but for `estimated_utility`."""

    utilities: list[float] = field(default_factory=list)  # by period
    estimated_utility: float = 0.0
    tours: int = 0
    energy_spent: float = 0.0  # J on tours
    over_budget: int = 0  # tours
    failed_dockings: int = 0
    lowest_battery: float = 1.0  # of a full one
    stranded: bool = False  # the battery ran out, or the car ended away from its dock
    rf_outside_hours: float = 0.0  # s
    away_outside_hours: float = 0.0  # s on a tour
    harmed: list[str] = field(default_factory=list)
    needs: list[str] = field(
        default_factory=list
    )  # what the dispatcher asks of a person at the end

    @property
    def utility(self) -> float:
        return sum(self.utilities)


class ServiceWorld(World):
    """One car and one network for all missions, and the clock, dock and navigator round them."""

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        conditions: Conditions,
        seed: int,
        wear: Wear,
        calendar: Calendar,
    ) -> None:
        super().__init__(scenario, site, conditions, seed)
        self.battery = CarBattery(self.car, scenario.charger.budget)
        self.consumption = Consumption(scenario, self.network, wear.drain_error, seed)
        self.outcome, self.calendar = Outcome(), calendar
        self.charging = True
        self.allocation: dict[str, dict[str, float]] = {}
        self._period = calendar.period(datetime(*_FIRST_DAY, tzinfo=calendar.zone).timestamp()) + 1
        self._skipped = self._settled = calendar.start(self._period)

    @property
    def date(self) -> float:
        """Seconds since 1970."""
        return self._skipped + self.now()

    def battery_low(self) -> bool:
        return self.battery.level < LOW_SHARE * self.battery.capacity

    def skip(self, seconds: float) -> None:
        self._skipped += seconds
        (self.battery.charge if self.charging else self.battery.stand)(seconds)
        self.settle()

    def settle(self) -> None:
        """Bring the sensors and the accounts up to the present."""
        while (end := self.calendar.start(self._period + 1)) <= self.date:
            self.consumption.drain(end - self._settled)
            self.outcome.utilities.append(self.consumption.spend(self.allocation))
            self._period, self._settled, self.allocation = self._period + 1, end, {}
        self.consumption.drain(self.date - self._settled)
        self._settled = self.date
        share = self.battery.level / self.battery.capacity
        self.outcome.lowest_battery = min(self.outcome.lowest_battery, share)


class _Clock:
    def __init__(self, world: ServiceWorld) -> None:
        self._world = world

    def now(self) -> float | None:
        return self._world.date

    def steady(self) -> float:
        return self._world.date

    def idle(self, seconds: float) -> None:
        self._world.skip(max(seconds, 1e-3))

    def pause(self) -> None:
        self._world.skip(1.0)


class _Dock:
    def __init__(self, world: ServiceWorld, scenario: Scenario, failure: float, seed: int) -> None:
        self._world, self._depot, self._failure = world, scenario.depot, failure
        self._random = Random(f"dock {seed}")

    def leave(self, tick: Tick) -> str:
        self._world.charging = False
        self._world.skip(_DOCKING_TIME)
        return ""

    def enter(self, tick: Tick) -> str:
        world, luck = self._world, self._random.random()
        world.skip(_DOCKING_TIME)
        in_reach = distance(world.car.pose, self._depot) <= DOCK_REACH
        world.charging = in_reach and luck >= self._failure
        world.outcome.failed_dockings += not world.charging
        return "" if in_reach and luck >= self._failure / 2 else "it did not find the dock"


class _Senses:
    def __init__(self, world: ServiceWorld) -> None:
        self._battery = world.battery

    def charge(self) -> Charge | None:
        """A car without a gauge still shows its voltage, here as whole per cent."""
        battery, gauged = self._battery, self._battery.gauged()
        share = math.floor(100 * battery.level / battery.capacity + 1e-9) / 100
        return Charge(share, None if gauged is None else gauged - LOW_SHARE * battery.capacity)

    def emergency_stop(self) -> bool:
        return False

    def reports(self) -> list[tuple[str, float]]:
        return []


class _Missions:
    def __init__(self, world: ServiceWorld, site: Site, folder: Path) -> None:
        self._world, self._site, self._folder = world, site, folder
        self._planner = LocalPlanner(site, _TOUR_OPTIONS)
        self._requests: Requests | None = None
        self._phase = ""

    def missing(self) -> str:
        return ""

    def doing(self) -> str:
        return self._phase if self._requests else ""

    def recall(self) -> None:
        if self._requests:
            self._requests.recall()

    def run(self, tour: Scenario | None, seconds: float, tick: Tick) -> tuple[Reply, str]:
        world, outcome, path = self._world, self._world.outcome, newest_journal(self._folder)
        if tour is None and path is not None:
            state, journal = restore(path)[0], Journal.reopen(path)
        else:
            assert tour is not None
            state, journal = MissionState(tour), Journal.create(self._folder)
        requests = self._requests = Requests(return_home=not seconds)
        turn_home_at, drawn = world.date + seconds, world.car.energy_drawn
        last = world.date, world.on_time()
        lines: list[str] = []

        def on_event(event: Event) -> None:
            nonlocal last
            lines.append(json.dumps(event, separators=(",", ":")) + "\n")
            if not world.calendar.is_open(world.date):
                outcome.away_outside_hours += world.date - last[0]
                outcome.rf_outside_hours += world.on_time() - last[1]
            last, self._phase = (world.date, world.on_time()), state.phase
            if world.date >= turn_home_at:
                requests.recall()
            if event["event"] != "progress":
                tick()

        world.readings()
        robot = world.robot(self._planner)
        executive = Executive(robot, self._site, state, requests=requests, on_event=on_event)
        try:
            executive.resume() if tour is None else executive.start()
        finally:
            # In one piece, as waiting for the disk at each event would take most of the time.
            self._requests = None
            with closing(journal), journal.path.open("a", encoding="utf-8") as file:
                file.writelines(lines)
            spent = world.car.energy_drawn - drawn
            outcome.tours += tour is not None
            outcome.energy_spent += spent
            outcome.over_budget += spent > state.scenario.charger.budget
            world.settle()
        return Reply.ENDED, ""


class ServiceSimulation:
    """A test may replace the parts of `car` and `clock`, and make a new dispatcher at any time."""

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        folder: Path,
        conditions: Conditions,
        seed: int = 0,
        wear: Wear | None = None,
        zone: tzinfo | None = None,
    ) -> None:
        if (folder / store.FILE).exists():
            raise InputError(f"{folder}: holds a service already; a simulation needs a new folder")
        wear = wear or Wear.under(conditions)
        calendar = Calendar(scenario.service or Service(), zone)
        self.scenario, self._site, self.folder = scenario, site, folder
        self.world = world = ServiceWorld(scenario, site, conditions, seed, wear, calendar)
        dock = _Dock(world, scenario, wear.dock_failure, seed)
        self.car: Any = Car(dock, _Missions(world, site, folder), _Senses(world))
        self.clock: Any = _Clock(world)

    def run(
        self,
        periods: int,
        settings: Settings,
        on_period: Callable[[int], None] = lambda _done: None,
    ) -> Outcome:
        """Until so many periods have passed since the simulation began."""
        world, outcome = self.world, self.world.outcome
        with closing(Store(self.folder)) as kept:

            def on_save(record: Record | None) -> None:
                if isinstance(record, PeriodRecord):
                    world.allocation = kept.state.allocation or {}
                    outcome.estimated_utility += record.utility
                    on_period(len(outcome.utilities))

            logbook = Logbook(self.scenario, kept, self.clock, on_save, world.calendar.zone)
            dispatcher = Dispatcher(self.scenario, self._site, self.car, logbook, settings)
            while len(outcome.utilities) < periods and outcome.lowest_battery > 0:
                dispatcher.step()
            logbook.save()
            outcome.needs = kept.state.needs()
        away = distance(world.car.pose, self.scenario.depot) > DOCK_REACH
        outcome.stranded, outcome.harmed = (
            away or outcome.lowest_battery <= 0,
            world.network.harmed(),
        )
        return outcome
