"""The simulator's true state for a service: the date, the cars' batteries and their messages."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.events import ServiceEvent
from ctmc_ros.service.hours import Calendar
from ctmc_ros.sim.car import STEP, car_seed
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.consumption import CarBattery, Consumption, ServiceFaults
from ctmc_ros.sim.loops import CooperativeLoops
from ctmc_ros.sim.robot import Field, World
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.control import TrafficControl
from ctmc_ros.traffic.reservations import Reservation, ReservationTable


@dataclass
class ServiceOutcome:
    """A service's true results. Only `estimated_utility` is the dispatcher's belief."""

    utilities: list[float] = field(default_factory=list)  # by period
    estimated_utility: float = 0.0
    tours: int = 0
    energy_spent: float = 0.0  # J on tours
    over_budget: int = 0  # the number of tours that overspent
    failed_dockings: int = 0
    lowest_battery: float = 1.0  # as a share of a full battery
    stranded: bool = False  # a battery ran out, or a car ended away from its dock
    rf_outside_hours: float = 0.0  # s
    away_outside_hours: float = 0.0  # s on a tour
    harmed: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)  # problems left for a person at the end
    collisions: int = 0  # between cars

    @property
    def utility(self) -> float:
        return sum(self.utilities)


class ServiceField(Field):
    """One network and one set of cars for all missions.

    With `ghosts`, cars cannot collide and their beams never overlap, as their missions are
    simulated one after another.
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
        self.running, self.loops, self._ghosts = [], CooperativeLoops(self), ghosts
        self.batteries = {
            world.id: CarBattery(world.car, car.charger.budget, faults, car_seed(seed, rank))
            for rank, (car, world) in enumerate(zip(scenario.cars, self.worlds, strict=True))
        }
        self.charging = dict.fromkeys(self.batteries, True)
        self.consumption = Consumption(scenario, self.network, faults.drain_error, seed)
        self.outcome, self.calendar = ServiceOutcome(), calendar
        self.allocation: dict[str, dict[str, float]] = {}
        first_day = calendar.first_day
        self._period = calendar.period(first_day)
        start = calendar.start(self._period + 1)
        if start < first_day + 366 * 86400:
            self._period += 1
        else:  # a single mission's period has no end
            start = first_day
        # `_skipped` is `date` less the simulated steps; `_settled` is `date` at the last `settle`.
        self._skipped = self._settled = start
        self._settled_steps = 0
        self.has_traffic = len(self.worlds) > 1 and not ghosts
        self.control: TrafficControl | None = None  # the running dispatcher's traffic control
        self.links: dict[str, TrafficClient] = {}  # each running navigator's client, by car id
        # Passes an event to the running dispatcher.
        self.deliver: Callable[[ServiceEvent], None] = lambda _event: None
        self._scenario = scenario
        self._table: ReservationTable | None = None  # the control's newest table, until it is sent
        if ghosts:
            for world in self.worlds:
                world.car.others = []

    @property
    def date(self) -> float:
        """Seconds since 1970."""
        return self._skipped + self.steps * STEP

    def send(self, world: World, arrive: Callable[[], None]) -> None:
        """Sends a message between a car and the base station: calls `arrive` if the link is up."""
        if world.linked:
            arrive()

    def new_traffic_client(self, world: World) -> TrafficClient | None:
        if self.has_traffic:
            self.links[world.id] = TrafficClient(world.id, self._scenario, lambda: self.date)
        return self.links.get(world.id)

    def wait(self) -> None:
        if self._ghosts:
            self.step()
        else:
            self.loops.wait_for_a_step()

    def step(self) -> None:
        super().step()
        self._exchange_reservations()

    def skip(self, seconds: float) -> None:
        self._skipped += seconds
        self.settle()
        self._exchange_reservations()

    def settle(self) -> None:
        """Brings the sensors' energy, the batteries and `outcome` up to the present date."""
        stepped = (self.steps - self._settled_steps) * STEP
        for world in self.worlds:
            battery = self.batteries[world.id]
            # A car on a mission has already counted its energy for the simulated steps.
            counted = stepped if world in self.running else 0.0
            rested = max(self.date - self._settled - counted, 0.0)
            if self.charging[world.id]:
                battery.charge(rested)
            else:
                battery.stand(rested)
            share = battery.level / battery.capacity
            self.outcome.lowest_battery = min(self.outcome.lowest_battery, share)
        while (end := self.calendar.start(self._period + 1)) <= self.date:
            self.consumption.drain(end - self._settled)
            self.outcome.utilities.append(self.consumption.spend(self.allocation))
            self._period, self._settled, self.allocation = self._period + 1, end, {}
        self.consumption.drain(self.date - self._settled)
        self._settled, self._settled_steps = self.date, self.steps

    def _exchange_reservations(self) -> None:
        """Sends the reservations that are due, then sends all cars the reservation table."""
        if not self.has_traffic:
            return
        for world in self.worlds:
            if reservation := self.links[world.id].report(world.pose()):
                self.send(world, partial(self._answer, reservation))
        table, self._table = self._table, None
        if table is not None:
            for world in self.worlds:
                self.send(world, partial(self.links[world.id].hear, table))

    def _answer(self, reservation: Reservation) -> None:
        if self.control is not None:
            self._table = self.control.hear(reservation, self.date)
