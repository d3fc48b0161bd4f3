"""An in-process service whose world a test can disturb."""

from dataclasses import replace

from support.scenarios import yard
from support.schedules import DAY

from ctmc_ros.service import store
from ctmc_ros.service.events import Cleared
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.sim.conditions import IDEAL
from ctmc_ros.sim.service import ServiceSimulation
from ctmc_ros.site.site import Site


class Killed(BaseException):
    """As a kill, nothing handles it."""


def small_network(places=None, service=None, sensor=None, **more):
    """Each task takes 0.2 J a period and the drain 0.05 J, so a full sensor lasts two periods."""
    scenario = yard(
        places or {"a": (1.5, 0), "b": (1.5, 1.5)},
        sensor={"capacity": 0.5, "drain": 0.05 / DAY} | (sensor or {}),
        service={"hours": "22:00-06:00"} | (service or {}),
        **more,
    )
    return replace(scenario, tasks=tuple(replace(task, threshold=2) for task in scenario.tasks))


class Service(ServiceSimulation):
    def __init__(self, folder, scenario=None, conditions=IDEAL, **more):
        scenario = scenario or small_network()
        super().__init__(scenario, Site(scenario), folder, conditions, **more)
        self.car = self.cars[scenario.cars[0].id]
        self.world, self.navigator = self.car.world, self.car.navigator
        self._to_clear = False

    def clear(self):
        """Calls service/clear, at once if the dispatcher runs and else when it next starts."""
        if self.field.running:
            self.station.receive(Cleared())
        else:
            self._to_clear = True

    def start_dispatcher(self, *arguments):
        started = super().start_dispatcher(*arguments)
        if self._to_clear:
            self._to_clear = False
            self.station.receive(Cleared())
        return started

    def once(self, condition, action):
        """Does something after the first step of a mission at which the condition holds."""
        step, done = self.field.step, []

        def stepping():
            step()
            if not done and condition():
                done.append(True)
                action()

        self.field.step = stepping

    def in_the_first_charge(self, action):
        """Does something when the first sensor has about half of its charge."""
        self.once(lambda: max(self.world.network.energies().values()) > 0.25, action)

    def until(self, periods, **settings):
        """Each call starts a new dispatcher on the same store."""
        return self.run(periods, DispatcherSettings(**{"horizon": 3} | settings))

    def kept(self):
        return store.read(self.folder)

    def node(self, sensor_id):
        return next(node for node in self.world.network.nodes if node.sensor.id == sensor_id)

    def tour_periods(self):
        return [tour.period for tour in self.kept().tours]

    def errors(self):
        """Joules by which each estimate is above the truth, at the end of a period."""
        self.field.settle()
        return [
            each.held - self.node(key).energy for key, each in self.kept().state.sensors.items()
        ]
