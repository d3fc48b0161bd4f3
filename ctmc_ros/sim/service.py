"""The real dispatcher and missions without ROS, for many periods, with the idle time skipped."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

from ctmc_ros.mission.executive import Policy
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import distance
from ctmc_ros.model.scenario import Scenario, Service
from ctmc_ros.planning.options import Options
from ctmc_ros.service import store
from ctmc_ros.service.dispatcher import Dispatcher
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.planners import ServicePlanner, make_planner
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.state import ServiceState, folders
from ctmc_ros.service.store import PeriodRecord, Record, Store
from ctmc_ros.service.traffic import restored_traffic_control
from ctmc_ros.sim.base_station import BaseStation, ServiceCar
from ctmc_ros.sim.car import car_seed
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.consumption import DOCK_REACH, ServiceFaults
from ctmc_ros.sim.planner import LocalPlanner
from ctmc_ros.sim.service_car import Create3Dock, SimulatedDock, SimulatedNavigator
from ctmc_ros.sim.service_field import ServiceField, ServiceOutcome
from ctmc_ros.site.site import Site

_TOUR_OPTIONS = Options(max_iterations=100)  # the stops are given, so little is left to choose
_SHORTEST_WAIT = 1e-3  # s, so that time always moves on


def tour_planners(scenario: Scenario, site: Site) -> dict[str, LocalPlanner]:
    """Makes each car's planner. Runs that are given the same planners reuse their first plans."""
    return {car.id: LocalPlanner(site.of_car(car), _TOUR_OPTIONS) for car in scenario.cars}


class SimulatedClock:
    def __init__(self, field: ServiceField) -> None:
        self._field = field

    def now(self) -> float | None:
        return self._field.date

    def steady(self) -> float:
        return self._field.date


class ServiceSimulation:
    """A simulated service. Each run starts a new dispatcher on the store in `folder`.

    Each car of the scenario needs a depot of its own, and `site` may be any car's site. With
    `ghosts`, the cars pass through each other. With `create3`, they start docked and dock as that
    base does. A test may inject faults through `cars` and `clock`.
    """

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        folder: Path,
        conditions: Conditions,
        seed: int = 0,
        faults: ServiceFaults | None = None,
        zone: tzinfo | None = None,
        *,
        planners: dict[str, LocalPlanner] | None = None,
        policy: Policy = Policy.CLOSED_LOOP,
        ghosts: bool = False,
        create3: bool = False,
    ) -> None:
        if (folder / store.FILE).exists():
            raise InputError(f"{folder}: holds a service already; a simulation needs a new folder")
        faults = faults or ServiceFaults.under(conditions)
        planners = planners or tour_planners(scenario, site)
        calendar = Calendar(scenario.service or Service(), zone)
        self.scenario, self.site, self.folder = scenario, site, folder
        self.field = field = ServiceField(
            scenario, site, conditions, seed, faults, calendar, ghosts=ghosts
        )
        self.clock = SimulatedClock(field)
        self.station: BaseStation | None = None
        self.cars: dict[str, ServiceCar] = {}
        for rank, (car, world) in enumerate(zip(scenario.cars, field.worlds, strict=True)):
            name, own = folders(scenario)[car.id], replace(scenario.of_car(car.id), service=None)
            journals = (folder / store.ON_BOARD / name if name else folder), folder / name
            dock = SimulatedDock(field, world, car.depot, faults.dock_failure, car_seed(seed, rank))
            self.cars[car.id] = ServiceCar(
                world,
                Create3Dock(field, world, car) if create3 else dock,
                SimulatedNavigator(
                    field, world, site.of_car(car), own, planners[car.id], journals, policy
                ),
            )
            self.cars[car.id].navigator.has_dock = create3

    def run(
        self,
        periods: int,
        settings: DispatcherSettings,
        on_period: Callable[[int], None] = lambda _done: None,
    ) -> ServiceOutcome:
        """Runs until `periods` periods have passed since the simulation began."""
        utilities = self.field.outcome.utilities
        return self.run_until(lambda _state: len(utilities) >= periods, settings, on_period)

    def run_until(
        self,
        is_over: Callable[[ServiceState], bool],
        settings: DispatcherSettings,
        on_period: Callable[[int], None] = lambda _done: None,
        planner: ServicePlanner | None = None,
    ) -> ServiceOutcome:
        field, outcome = self.field, self.field.outcome
        with closing(Store(self.folder)) as kept:
            station, repository = self.start_dispatcher(kept, settings, planner, on_period)

            def dispatch() -> None:
                while not is_over(kept.state) and outcome.lowest_battery > 0:
                    self.poll_cars()
                    wait = max(station.step().wait, _SHORTEST_WAIT)
                    field.loops.sleep(wait, lambda: station.inbox)

            field.loops.run([dispatch, *(car.navigator.serve for car in self.cars.values())])
            repository.save()
            outcome.needs = kept.state.needs()
        cars = list(zip(self.scenario.cars, field.worlds, strict=True))
        away = any(distance(world.car.pose, car.depot) > DOCK_REACH for car, world in cars)
        outcome.stranded = away or outcome.lowest_battery <= 0
        outcome.harmed = field.network.harmed()
        outcome.collisions = sum(world.car.cars_touched for world in field.worlds)
        return outcome

    def start_dispatcher(
        self,
        kept: Store,
        settings: DispatcherSettings,
        planner: ServicePlanner | None = None,
        on_period: Callable[[int], None] = lambda _done: None,
    ) -> tuple[BaseStation, StateRepository]:
        """Starts a dispatcher, and a fleet's traffic control, from what is in the store."""
        field, scenario = self.field, self.scenario

        def on_save(records: list[Record]) -> None:
            for record in records:
                if isinstance(record, PeriodRecord):
                    field.settle()
                    field.allocation = kept.state.allocation or {}
                    field.outcome.estimated_utility += record.utility
                    on_period(len(field.outcome.utilities))

        repository = StateRepository(scenario, kept, self.clock, on_save, field.calendar.zone)
        if field.has_traffic:
            field.control = restored_traffic_control(scenario, self.site, repository)
        planner = planner or make_planner(scenario, self.site, field.calendar, settings)
        dispatcher = Dispatcher(scenario, planner, repository, settings, field.control)
        self.station = BaseStation(field, self.cars, dispatcher)
        field.deliver = self.station.receive
        return self.station, repository

    def poll_cars(self) -> None:
        """Lets the docks finish their manoeuvres, and the cars report."""
        self.field.settle()
        for car in self.cars.values():
            car.dock.poll()
            car.navigator.report()
