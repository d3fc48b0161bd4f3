"""One joint mission of several cars without ROS."""

from collections.abc import Callable
from pathlib import Path

from ctmc_ros.mission.executive import Policy
from ctmc_ros.model.plan import Plan
from ctmc_ros.model.problem import check_size
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.planning.planner import Job, plan_on_site
from ctmc_ros.service import store
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.single_mission import SingleMissionPlanner, without_periods
from ctmc_ros.service.state import Phase, ServiceState
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.consumption import ServiceFaults
from ctmc_ros.sim.fleet_summary import CarTruth, FleetSummary, summarise_fleet
from ctmc_ros.sim.service import ServiceSimulation, tour_planners
from ctmc_ros.site.fleet import first_site
from ctmc_ros.traffic.berths import with_berths


class FleetSimulation:
    """Simulates a fleet's mission on one scenario. Repeated runs reuse the first plans."""

    def __init__(self, scenario: Scenario, algorithm: str) -> None:
        check_size(len(scenario.sensors), len(scenario.tasks))
        self.scenario = without_periods(with_berths(scenario))
        self.site = first_site(self.scenario)
        self._settings = DispatcherSettings(once=True, algorithm=algorithm)
        self._planners = tour_planners(self.scenario, self.site)
        self._first: tuple[Job, Plan] | None = None

    def begin(
        self,
        folder: Path,
        conditions: Conditions,
        seed: int,
        policy: Policy = Policy.CLOSED_LOOP,
        *,
        ghosts: bool = False,
    ) -> ServiceSimulation:
        """Sets up a run, in which a test may inject faults before it calls `finish`.

        With `ghosts`, the cars pass through each other and need no traffic control.
        """
        return ServiceSimulation(
            self.scenario,
            self.site,
            folder,
            conditions,
            seed,
            ServiceFaults(),
            planners=self._planners,
            policy=policy,
            ghosts=ghosts,
        )

    def finish(self, run: ServiceSimulation) -> FleetSummary:
        field = run.field

        def is_over(state: ServiceState) -> bool:
            """Ignores cars without a link, for which the dispatcher would wait for ever."""
            heard = [state.cars[world.id] for world in field.worlds if world.linked]
            at_rest = all(
                (car.phase is Phase.DOCKED and car.tour is None) or car.stop or state.stop
                for car in heard
            )
            ended = state.allocation is not None or state.stop or all(car.stop for car in heard)
            return bool(ended and at_rest and not field.running)

        planner = SingleMissionPlanner(self.scenario, self.site, self._settings, self._plan)
        outcome = run.run_until(is_over, self._settings, planner=planner)
        truths = {
            world.id: CarTruth(world.car.pose, run.cars[world.id].navigator.spent)
            for world in field.worlds
        }
        energies, kept = field.network.energies(), store.read(run.folder)
        return summarise_fleet(
            self.scenario, kept, run.folder, truths, energies, outcome.harmed, outcome.collisions
        )

    def _plan(self, job: Job, give_up: Callable[[], bool]) -> Plan:
        if self._first is not None and self._first[0] == job:
            return self._first[1]
        plan = plan_on_site(self.site, job, give_up)
        self._first = self._first or (job, plan)
        return plan
