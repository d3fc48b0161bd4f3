"""A fleet's namespaces. Each car's nodes have their own namespace, below a shared namespace.

If a scenario has only one car, that car has no namespace of its own.
"""

from dataclasses import dataclass

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.traffic.berths import with_berths

CLAIM, BOARD = "traffic/claim", "traffic/board"  # a car's request; the shared reservation table


@dataclass(frozen=True)
class Member:
    """The car that a node runs on, and the fleet that this car belongs to."""

    scenario: Scenario  # the scenario with this car alone
    fleet: Scenario  # the scenario with all cars, each at its berth
    car: str = ""  # the car's id; empty unless the fleet has several cars
    parent: str = ""  # the shared namespace, with a slash at its end

    @property
    def rank(self) -> int:
        """The car's index in the fleet's list."""
        return [car.id for car in self.fleet.cars].index(self.car) if self.car else 0

    def shared(self, topic: str) -> str:
        """Return the name of a topic in the fleet's shared namespace."""
        return self.parent + topic


def membership(node: BaseNode, loaded: Scenario, *, required: bool = True) -> Member:
    """Return the car that the node's parameter `car` names, and check the node's namespace.

    If the parameter is unset and not `required`, the result stands for the whole fleet.
    """
    car_id = node.setting("car", "", "The id of its car, if there are several")
    fleet = placed_fleet(loaded)
    if len(loaded.cars) == 1:
        return Member(loaded.of_car(car_id or loaded.cars[0].id), fleet)
    if not car_id and required:
        known = ", ".join(car.id for car in loaded.cars)
        raise InputError(f"the scenario has several cars, so parameter car needs one of {known}")
    if not car_id:
        return Member(loaded, fleet)
    alone = fleet.of_car(car_id)
    parent, slash, last = node.get_namespace().rpartition("/")
    if last + "/" != (wanted := prefixes(fleet)[car_id]):
        raise InputError(
            f"the nodes of car {car_id!r} need a namespace that ends in /{wanted[:-1]}, "
            f"not {node.get_namespace()}"
        )
    return Member(alone, fleet, car_id, parent + slash)


def placed_fleet(loaded: Scenario) -> Scenario:
    """Return the scenario with each car's depot at its berth. A single car keeps its depot."""
    return loaded.of_car(loaded.cars[0].id) if len(loaded.cars) == 1 else with_berths(loaded)


def prefixes(scenario: Scenario) -> dict[str, str]:
    """Return each car's topic prefix, relative to the shared namespace."""
    cars = scenario.cars
    return {car.id: f"{car.namespace}/" if len(cars) > 1 else "" for car in cars}
