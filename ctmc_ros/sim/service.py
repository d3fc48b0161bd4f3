"""The real dispatcher and missions without ROS, for many periods, with the idle time skipped."""

from collections.abc import Callable
from contextlib import closing
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

from ctmc_ros.mission.executive import Policy
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import distance
from ctmc_ros.model.scenario import Scenario, Service
from ctmc_ros.planning.options import Options
from ctmc_ros.service import store
from ctmc_ros.service.dispatcher import Dispatcher
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.logbook import Logbook, Record
from ctmc_ros.service.protocols import Car
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.single_mission import Planner
from ctmc_ros.service.state import ServiceState, folders
from ctmc_ros.service.store import PeriodRecord, Store
from ctmc_ros.sim.car import car_seed
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.consumption import DOCK_REACH, ServiceFaults
from ctmc_ros.sim.planner import LocalPlanner
from ctmc_ros.sim.service_car import SimulatedDock, SimulatedMissions, SimulatedSenses
from ctmc_ros.sim.service_field import Outcome, ServiceField
from ctmc_ros.site.site import Site

_TOUR_OPTIONS = Options(max_iterations=100)  # the stops are given, so little is left to choose


def tour_planners(scenario: Scenario, site: Site) -> dict[str, LocalPlanner]:
    """By car. Runs that share them share their first plans."""
    return {car.id: LocalPlanner(site.of_car(car), _TOUR_OPTIONS) for car in scenario.cars}


class _Clock:
    def __init__(self, field: ServiceField) -> None:
        self._field = field

    def now(self) -> float | None:
        return self._field.date

    def steady(self) -> float:
        return self._field.date

    def idle(self, seconds: float) -> None:
        self._field.turns.sleep(max(seconds, 1e-3))

    def pause(self) -> None:
        self._field.turns.sleep(1.0)


class ServiceSimulation:
    """A test may replace the parts of `cars` and `clock`, and make a new dispatcher at any time.

    Each car of the scenario needs a depot of its own, and `site` may be that of any.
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
    ) -> None:
        if (folder / store.FILE).exists():
            raise InputError(f"{folder}: holds a service already; a simulation needs a new folder")
        faults, planners = (
            faults or ServiceFaults.under(conditions),
            planners or tour_planners(scenario, site),
        )
        calendar = Calendar(scenario.service or Service(), zone)
        self.scenario, self._site, self.folder = scenario, site, folder
        self.field = field = ServiceField(
            scenario, site, conditions, seed, faults, calendar, ghosts=ghosts
        )
        self.clock: Any = _Clock(field)
        self.cars: dict[str, Any] = {}
        for rank, (car, world) in enumerate(zip(scenario.cars, field.worlds, strict=True)):
            journals, own = folder / folders(scenario)[car.id], site.of_car(car)
            self.cars[car.id] = Car(
                SimulatedDock(field, world, car.depot, faults.dock_failure, car_seed(seed, rank)),
                SimulatedMissions(field, world, own, planners[car.id], journals, policy),
                SimulatedSenses(field, world),
            )

    def run(
        self,
        periods: int,
        settings: DispatcherSettings,
        on_period: Callable[[int], None] = lambda _done: None,
    ) -> Outcome:
        """Until so many periods have passed since the simulation began."""
        utilities = self.field.outcome.utilities
        return self.run_until(lambda _state: len(utilities) >= periods, settings, on_period)

    def run_until(
        self,
        is_over: Callable[[ServiceState], bool],
        settings: DispatcherSettings,
        on_period: Callable[[int], None] = lambda _done: None,
        planner: Planner | None = None,
    ) -> Outcome:
        field, outcome = self.field, self.field.outcome
        with closing(Store(self.folder)) as kept:

            def on_save(record: Record | None) -> None:
                if isinstance(record, PeriodRecord):
                    field.settle()
                    field.allocation = kept.state.allocation or {}
                    outcome.estimated_utility += record.utility
                    on_period(len(outcome.utilities))

            def dispatch(car_id: str) -> None:
                while not is_over(kept.state) and outcome.lowest_battery > 0:
                    dispatcher.step(car_id)

            logbook = Logbook(self.scenario, kept, self.clock, on_save, field.calendar.zone)
            dispatcher = Dispatcher(
                self.scenario,
                self._site,
                self.cars,
                logbook,
                settings,
                traffic=field.control,
                planner=planner,
            )
            field.turns.run([partial(dispatch, car_id) for car_id in self.cars])
            logbook.save()
            outcome.needs = kept.state.needs()
        cars = list(zip(self.scenario.cars, field.worlds, strict=True))
        away = any(distance(world.car.pose, car.depot) > DOCK_REACH for car, world in cars)
        outcome.stranded = away or outcome.lowest_battery <= 0
        outcome.harmed = field.network.harmed()
        outcome.collisions = sum(world.car.cars_touched for world in field.worlds)
        return outcome
