"""Where the nodes of several cars are: each car's in a namespace below the one that they share.

The only car of a scenario, with or without a `fleet`, has no namespace of its own.
"""

from dataclasses import dataclass

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.traffic.berths import with_berths

CLAIM, BOARD = "traffic/claim", "traffic/board"  # in each car's namespace, and in the shared one


@dataclass(frozen=True)
class Member:
    """What a node on a car knows of its place in the fleet."""

    scenario: Scenario  # of its car alone
    fleet: Scenario
    car: str = ""  # empty unless it is one of several
    parent: str = ""  # the shared namespace, with a slash at its end

    @property
    def rank(self) -> int:
        return [car.id for car in self.fleet.cars].index(self.car) if self.car else 0

    def shared(self, topic: str) -> str:
        return self.parent + topic


def membership(node: BaseNode, loaded: Scenario, *, required: bool = True) -> Member:
    """Declares the parameter `car`. Unless `required`, a node without it gets the whole fleet."""
    car_id, fleet = (
        node.setting("car", "", "The id of its car, if there are several"),
        posted(loaded),
    )
    if len(loaded.cars) == 1:
        return Member(loaded.of_car(car_id or loaded.cars[0].id), fleet)
    if not car_id:
        if required:
            known = ", ".join(car.id for car in loaded.cars)
            raise InputError(
                f"the scenario has several cars, so parameter car needs one of {known}"
            )
        return Member(loaded, fleet)
    alone = fleet.of_car(car_id)
    parent, slash, last = node.get_namespace().rpartition("/")
    if last + "/" != (wanted := prefixes(fleet)[car_id]):
        raise InputError(
            f"the nodes of car {car_id!r} need a namespace that ends in /{wanted[:-1]}, "
            f"not {node.get_namespace()}"
        )
    return Member(alone, fleet, car_id, parent + slash)


def posted(loaded: Scenario) -> Scenario:
    """With each car's `depot` where it stands. A fleet of one becomes a scenario without one."""
    return loaded.of_car(loaded.cars[0].id) if len(loaded.cars) == 1 else with_berths(loaded)


def prefixes(scenario: Scenario) -> dict[str, str]:
    """By car, what begins the names of its topics as seen from the shared namespace."""
    cars = scenario.cars
    return {car.id: f"{car.namespace}/" if len(cars) > 1 else "" for car in cars}
