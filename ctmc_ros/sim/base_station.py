"""The dispatcher's host in a simulation. It does what the dispatcher node's adapters do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from ctmc_ros.service import events
from ctmc_ros.service.dispatcher import Dispatcher
from ctmc_ros.service.settings import DOCK_PATIENCE
from ctmc_ros.sim.robot import World
from ctmc_ros.sim.service_car import SimulatedDock, SimulatedNavigator
from ctmc_ros.sim.service_field import ServiceField


@dataclass(frozen=True)
class ServiceCar:
    world: World
    dock: SimulatedDock
    navigator: SimulatedNavigator


class BaseStation:
    """Feeds one dispatcher its events, and sends its commands to the simulated cars."""

    def __init__(
        self, field: ServiceField, cars: Mapping[str, ServiceCar], dispatcher: Dispatcher
    ) -> None:
        self._field, self._cars, self._dispatcher = field, cars, dispatcher
        self._heard_at: dict[str, float] = {}  # the time of each live navigator's last status
        self._answer_by: dict[str, float] = {}  # the deadline of each car's docking or undocking
        self.inbox: list[events.ServiceEvent] = []

    def receive(self, event: events.ServiceEvent) -> None:
        if isinstance(event, events.NavigatorReported):
            self._heard_at[event.car] = self._field.date
        self.inbox.append(event)

    def step(self) -> events.Decision:
        now = self._field.date
        for car, heard_at in list(self._heard_at.items()):
            if now - heard_at > events.HEARTBEAT_LIFE:
                del self._heard_at[car]
                self.receive(events.NavigatorMissing(car, "the navigator is not running"))
                self.receive(events.BatteryRead(car, None))
        for car, answer_by in list(self._answer_by.items()):
            if now > answer_by:
                self._end_manoeuvre(car, answer_by, "it did not finish")
        news, self.inbox = self.inbox, []
        decision = self._dispatcher.step(news)
        for command in decision.commands:
            if isinstance(command, events.StartPlanning):
                self.plan(command)
            else:
                self._field.send(self._cars[command.car].world, self._on_arrival(command))
        return decision

    def plan(self, command: events.StartPlanning) -> None:
        """Planning takes no simulated time."""
        self.receive(events.PlanReady(command.job(lambda: False)))

    def _on_arrival(self, command: events.CarCommand) -> Callable[[], None]:
        """Gives the function that carries out the command when it reaches its car."""
        dock, navigator = self._cars[command.car].dock, self._cars[command.car].navigator
        match command:
            case events.SendGoal():
                return partial(
                    navigator.receive, command.tour, command.time_allowed, command.answers
                )
            case events.Recall():
                return navigator.recall
            case events.CancelManoeuvre():
                return dock.cancel
        answer_by = self._answer_by[command.car] = self._field.date + DOCK_PATIENCE

        def answer(fault: str) -> None:
            end = partial(self._end_manoeuvre, command.car, answer_by, fault)
            self._field.send(self._cars[command.car].world, end)

        return partial(dock.begin, command, answer)

    def _end_manoeuvre(self, car: str, answer_by: float, fault: str) -> None:
        """The dock's answer is dropped if it arrives after the deadline `answer_by`."""
        if self._answer_by.get(car) == answer_by:
            del self._answer_by[car]
            self.receive(events.ManoeuvreEnded(car, fault))
