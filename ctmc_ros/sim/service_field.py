"""The field of a whole service: its calendar, the cars' batteries, and the traffic between them."""

from dataclasses import dataclass, field
from datetime import datetime

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.hours import Calendar
from ctmc_ros.sim.car import STEP
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.consumption import CarBattery, Consumption, ServiceFaults
from ctmc_ros.sim.robot import Field
from ctmc_ros.sim.turns import Turns
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.control import TrafficControl, return_slot_length

_FIRST_DAY = (2026, 3, 2)  # any will do; in many zones summer time begins a few weeks later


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
    stranded: bool = False  # a battery ran out, or a car ended away from its dock
    rf_outside_hours: float = 0.0  # s
    away_outside_hours: float = 0.0  # s on a tour
    harmed: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)  # what is asked of a person at the end
    collisions: int = 0  # between cars

    @property
    def utility(self) -> float:
        return sum(self.utilities)


class ServiceField(Field):
    """One network and one set of cars for all missions.

    `ghosts` pass through each other, and each has the air to itself: they take turns in time.
    """

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        conditions: Conditions,
        seed: int,
        faults: ServiceFaults,
        calendar: Calendar,
        *,
        ghosts: bool = False,
    ) -> None:
        super().__init__(scenario, site, conditions, seed)
        self.running, self.turns, self._ghosts = [], Turns(self), ghosts
        self.batteries = {
            world.id: CarBattery(world.car, car.charger.budget)
            for car, world in zip(scenario.cars, self.worlds, strict=True)
        }
        self.charging = dict.fromkeys(self.batteries, True)
        self.consumption = Consumption(scenario, self.network, faults.drain_error, seed)
        self.outcome, self.calendar = Outcome(), calendar
        self.allocation: dict[str, dict[str, float]] = {}
        first_day = datetime(*_FIRST_DAY, tzinfo=calendar.zone).timestamp()
        self._period = calendar.period(first_day)
        start = calendar.start(self._period + 1)
        if start < first_day + 366 * 86400:
            self._period += 1
        else:  # a single mission's period has no end
            start = first_day
        self._skipped = self._settled = start
        self._settled_steps = 0
        self.control: TrafficControl | None = None
        self.links: dict[str, TrafficClient] = {}
        if len(self.worlds) > 1 and not ghosts:
            self.control = TrafficControl(scenario, return_slot_length(scenario, site))
            self.links = {
                w.id: TrafficClient(w.id, scenario, lambda: self.date) for w in self.worlds
            }
        for world in self.worlds if ghosts else ():
            world.car.others = []

    @property
    def date(self) -> float:
        """Seconds since 1970."""
        return self._skipped + self.steps * STEP

    def wait(self) -> None:
        self.step() if self._ghosts or len(self.worlds) == 1 else self.turns.wait_for_a_step()

    def step(self) -> None:
        super().step()
        self._exchange_claims()

    def skip(self, seconds: float) -> None:
        self._skipped += seconds
        self.settle()
        self._exchange_claims()

    def settle(self) -> None:
        """Bring the sensors, the batteries and the accounts up to the present."""
        stepped = (self.steps - self._settled_steps) * STEP
        for world in self.worlds:
            battery = self.batteries[world.id]
            rested = max(self.date - self._settled - stepped * (world in self.running), 0.0)
            (battery.charge if self.charging[world.id] else battery.stand)(rested)
            share = battery.level / battery.capacity
            self.outcome.lowest_battery = min(self.outcome.lowest_battery, share)
        while (end := self.calendar.start(self._period + 1)) <= self.date:
            self.consumption.drain(end - self._settled)
            self.outcome.utilities.append(self.consumption.spend(self.allocation))
            self._period, self._settled, self.allocation = self._period + 1, end, {}
        self.consumption.drain(self.date - self._settled)
        self._settled, self._settled_steps = self.date, self.steps

    def _exchange_claims(self) -> None:
        """Each answer takes a step."""
        if (control := self.control) is None:
            return
        board = None
        for world in self.worlds:
            if (claim := self.links[world.id].report(world.pose())) and world.linked:
                board = control.hear(claim, self.date)
        for world in self.worlds:
            if board and world.linked:
                self.links[world.id].hear(board)
