"""Whole missions without ROS."""

from collections.abc import Callable

from ctmc_ros.mission.executive import Executive, Policy
from ctmc_ros.mission.journal import Event
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.problem import check_size
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.planning.options import Options
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.sim.planner import LocalPlanner
from ctmc_ros.sim.robot import Field
from ctmc_ros.sim.summary import Summary, harm_event, summarise
from ctmc_ros.site.site import Site


class Simulation:
    def __init__(self, scenario: Scenario, options: Options | None = None) -> None:
        check_size(len(scenario.sensors), len(scenario.tasks))
        self._scenario, self._site = scenario, Site(scenario)
        self._planner = LocalPlanner(self._site, options or Options())

    def run(
        self,
        conditions: Conditions,
        policy: Policy,
        seed: int,
        on_event: Callable[[Event], None] = lambda _event: None,
    ) -> Summary:
        site = self._site
        (world,) = Field(self._scenario, site, conditions, seed).worlds
        state = MissionState(self._scenario)
        robot, car, network = world.robot(self._planner), world.car, world.network
        ending = Executive(robot, site, state, policy=policy, on_event=on_event).start()
        if network.harmed():
            on_event(harm_event(ending, network.harmed()))
        return summarise(state, network.energies(), car.pose, car.energy_drawn, network.harmed())
