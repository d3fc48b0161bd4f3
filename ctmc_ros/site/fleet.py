"""Gives each car of a fleet its own site and costs, and builds the cars' planning problems."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.costs import Costs, costs_of_car
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.problem import Fleet, Tours, check_kinds, weight_matrix
from ctmc_ros.model.scenario import Car, Scenario, Sensor
from ctmc_ros.site.pricing import Priced, price
from ctmc_ros.site.site import Site


@dataclass(frozen=True)
class CarOnSite:
    """One car, with the site and the costs that apply to it."""

    id: str
    scenario: Scenario  # the scenario with this car as its only one
    site: Site
    costs: Costs


def first_site(scenario: Scenario) -> Site:
    """Returns the first car's site, and refuses the scenario if any car's depot is blocked."""
    if not scenario.fleet:
        return Site(scenario)
    with _errors_of(scenario.fleet[0]):
        site = Site(scenario.with_car(scenario.fleet[0]))
    for car in scenario.fleet:
        with _errors_of(car):
            site.of_car(car)
    return site


def cars_on_site(scenario: Scenario, site: Site, costs: Costs) -> list[CarOnSite]:
    """Returns each car with its own site and costs. `site` may belong to any of the cars."""
    if not scenario.fleet:
        return [CarOnSite(scenario.cars[0].id, scenario, site, costs)]
    cars = []
    for car in scenario.fleet:
        alone = scenario.with_car(car)
        with _errors_of(car):
            own = site.of_car(car)
        cars.append(CarOnSite(car.id, alone, own, costs_of_car(costs, scenario, alone)))
    return cars


@contextmanager
def _errors_of(car: Car) -> Iterator[None]:
    """Puts the car's id in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"car {car.id}: {error}") from None


def kind_of(car: Car) -> Car:
    """Returns a key that is equal for cars that differ only in their ids and budgets."""
    return Car("", car.depot, replace(car.charger, budget=0.0))


def price_cars(cars: Sequence[CarOnSite], start: Pose | None = None) -> list[Priced]:
    """Returns each car's `Priced`: its planning problem and the sensors that it can reach.

    Cars that differ only in their budgets are priced once, and share their arrays. `start` is where
    a single car's tour begins, if not at its depot.
    """
    if start is not None and len(cars) > 1:
        raise InputError(f"start: is for one car, but the fleet has {len(cars)}")
    kinds = [
        (kind_of(car.scenario.cars[0]), replace(car.costs, budget=0.0, reserve=0.0)) for car in cars
    ]
    check_kinds(len(set(kinds)), len(cars[0].scenario.sensors))
    found: list[Priced] = []
    for index, car in enumerate(cars):
        if (first := kinds.index(kinds[index])) == index:
            found.append(price(car.scenario, car.site, car.costs, start))
        else:
            budget = max(car.costs.budget - car.costs.reserve, 0.0)
            found.append(
                replace(found[first], problem=replace(found[first].problem, budget=budget))
            )
    return found


def out_of_reach(priced: Sequence[Priced]) -> tuple[str, ...]:
    """Returns the ids of the sensors that no car can reach."""
    by_all = set(priced[0].unreachable).intersection(*(each.unreachable for each in priced))
    return tuple(key for key in priced[0].unreachable if key in by_all)


def joint_problems(
    cars: Sequence[CarOnSite], priced: Sequence[Priced], sensors: Sequence[Sensor]
) -> Fleet:
    """Returns each car's problem over all of `sensors`, so that all cars number them alike.

    A leg to a sensor that a car cannot reach costs more than any budget.
    """
    if all(len(each.sensors) == len(sensors) for each in priced):
        return [each.problem for each in priced]
    index = {sensor.id: row for row, sensor in enumerate(sensors)}
    capacity = np.array([sensor.capacity for sensor in sensors], dtype=float)
    weights = weight_matrix(sensors, cars[0].scenario.tasks)
    largest_budget = max(each.problem.budget for each in priced)
    # The travel and charge arrays over all sensors, by the `id` of the car's own travel array.
    widened: dict[int, tuple[Floats, Floats]] = {}
    problems = []
    for car, each in zip(cars, priced, strict=True):
        own = each.problem
        if id(own.travel) not in widened:
            rows = np.array([index[sensor.id] for sensor in each.sensors], dtype=np.intp)
            travel = np.full((len(index) + 1,) * 2, 2 * largest_budget + own.travel.max() + 1)
            travel[np.ix_([0, *rows + 1], [0, *rows + 1])] = own.travel
            charge = capacity * car.scenario.charger.charge_cost
            charge[rows] = own.charge
            widened[id(own.travel)] = travel, charge
        travel, charge = widened[id(own.travel)]
        problems.append(
            replace(own, travel=travel, charge=charge, capacity=capacity, weights=weights)
        )
    return problems


@dataclass(frozen=True)
class PricedFleet:
    """The cars' planning problems, in two numberings of the sensors.

    `priced` holds each car's problem in its own numbering, which counts only the sensors that this
    car can reach. `problems` holds the same problems in the joint numbering, which indexes
    `sensors`. That list has every sensor that at least one car can reach.
    """

    cars: Sequence[CarOnSite]
    priced: Sequence[Priced]
    sensors: Sequence[Sensor]
    problems: Fleet

    @classmethod
    def of(
        cls, cars: Sequence[CarOnSite], only: Sequence[Sensor] | None, start: Pose | None
    ) -> "PricedFleet":
        """Builds the cars' problems for tours from `start` among the sensors in `only`.

        If `start` is None, the tours begin at the depots. If `only` is None, all sensors count.
        """
        some = cars
        if only is not None:
            some = [replace(car, scenario=car.scenario.with_sensors(only)) for car in cars]
        priced = price_cars(some, start)
        unreachable = set(out_of_reach(priced))
        sensors = [sensor for sensor in some[0].scenario.sensors if sensor.id not in unreachable]
        return cls(cars, priced, sensors, joint_problems(cars, priced, sensors))

    def own_numbers(self, tours: Tours) -> Tours:
        """Translates each car's tour from the joint numbering to that car's own numbering."""
        return tuple(
            self.numbers(car, [self.sensors[j].id for j in tour]) for car, tour in enumerate(tours)
        )

    def numbers(self, car: int, ids: Sequence[str]) -> tuple[int, ...]:
        """Converts sensor ids to a car's own numbering, without the sensors out of its reach."""
        number_of = {sensor.id: number for number, sensor in enumerate(self.priced[car].sensors)}
        return tuple(number_of[key] for key in ids if key in number_of)
