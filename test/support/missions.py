"""An in-process mission whose world a test can disturb."""

from dataclasses import replace

from ctmc_ros.mission.executive import Executive, Policy
from ctmc_ros.mission.requests import Requests
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.geometry import distance
from ctmc_ros.planning.options import Options
from ctmc_ros.sim.conditions import IDEAL
from ctmc_ros.sim.planner import LocalPlanner
from ctmc_ros.sim.robot import Field
from ctmc_ros.site.site import Site

LONGEST = 5000  # s; a mission that takes longer would never end


class Mission:
    def __init__(
        self,
        scenario,
        conditions=IDEAL,
        seed=0,
        policy=Policy.CLOSED_LOOP,
        *,
        lidar=False,
        actual=None,
    ):
        """`actual` is the scenario of the true site, if the robot is told of another."""
        self.scenario, self.policy = scenario, policy
        self.site = Site(scenario)
        self.planner = LocalPlanner(self.site, Options(max_iterations=200))
        true_site = Site(actual) if actual else self.site
        (self.world,) = Field(actual or scenario, true_site, conditions, seed).worlds
        self.world.has_lidar, self.scene = lidar, self.world.car.scene
        self.robot = self.world.robot(self.planner)
        self.requests, self.state, self.events = Requests(), MissionState(scenario), []
        self.hooks = []

    def node(self, sensor_id):
        return next(node for node in self.world.network.nodes if node.sensor.id == sensor_id)

    def misplace(self, sensor_id, **place):
        self.node(sensor_id).sensor = replace(self.node(sensor_id).sensor, **place)

    def spoil_first_stop(self, **changes):
        self.once(
            lambda event: event["event"] == "plan",
            lambda: vars(self.node(self.state.tour[0])).update(changes),
        )

    def once(self, condition, action):
        """Do something at the first event that meets the condition."""

        def hook(event):
            if condition(event):
                self.hooks.remove(hook)
                action()

        self.hooks.append(hook)

    def executive(self):
        def on_event(event):
            assert event["t"] < LONGEST
            self.events.append(event)
            for hook in list(self.hooks):
                hook(event)

        options = {"policy": self.policy, "requests": self.requests, "on_event": on_event}
        return Executive(self.robot, self.site, self.state, **options)

    def run(self):
        return self.executive().start()

    def of_kind(self, kind):
        return [event for event in self.events if event["event"] == kind]

    def filled(self, sensor_id):
        return self.node(sensor_id).energy / self.node(sensor_id).sensor.capacity

    def assert_home_within_budget(self):
        assert distance(self.world.car.pose, self.scenario.depot) < 0.4
        assert self.world.car.energy_drawn <= self.scenario.charger.budget
        assert not self.world.transmitting


def in_phase(phase, after=0.0):
    """A condition that holds once the mission has been in a phase for so many seconds."""
    entered = []

    def condition(event):
        if event["phase"] == phase:
            entered.append(event["t"])
        return event["phase"] == phase and event["t"] - entered[0] >= after

    return condition
