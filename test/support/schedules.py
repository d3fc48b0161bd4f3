"""Random networks, and accounts of a schedule that share no code with the scheduler's."""

import math
from itertools import pairwise
from random import Random

from ctmc_ros.model.files.reading import scenario_from_data
from ctmc_ros.model.files.writing import scenario_to_data

DAY = 86400


def random_network(seed, sensors, tasks, budget, tours=1, side=16):
    random = Random(seed)
    listed = []
    for n in range(sensors):
        capacity = random.choice((4, 8, 12))
        listed.append(
            {
                "id": f"s{n}",
                "x": random.uniform(-side / 2, side / 2),
                "y": random.uniform(-side / 2, side / 2),
                "capacity": capacity,
                "residual": random.uniform(0, 0.4) * capacity,
                "drain": random.uniform(0.05, 0.5) / DAY,
            }
        )
    return scenario_from_data(
        {
            "format": 1,
            "name": f"network-{seed}",
            "depot": {"x": 0, "y": 0},
            "charger": {"budget": budget, "travel_cost": 13.33, "charge_cost": 75},
            "service": {"period": DAY, "tours": tours},
            "sensors": listed,
            "tasks": [
                {
                    "id": f"t{n}",
                    "threshold": random.uniform(10, 40),
                    "weights": {
                        sensor["id"]: random.uniform(5, 20)
                        for sensor in random.sample(listed, random.randint(1, 3))
                    },
                }
                for n in range(tasks)
            ],
        }
    )


def metres(car, sensors):
    ring = [car.depot, *sensors, car.depot]
    return sum(math.hypot(a.x - b.x, a.y - b.y) for a, b in pairwise(ring))


def with_fleet(scenario, *cars):
    return scenario_from_data(scenario_to_data(scenario) | {"fleet": list(cars)})


def audit(scenario, schedule):
    """The utility and the cars' energy at the paper's costs. Asserts that every limit is kept."""
    by_id, service = scenario.sensor_by_id, scenario.service
    held = {sensor.id: sensor.residual for sensor in scenario.sensors}
    utility = energy = 0.0
    for period in schedule.periods:
        cars, owners = [tour.car for tour in period.tours], {}
        for tour in period.tours:
            assert cars.count(tour.car) <= (service.tours if service else 1)
            assert all(owners.setdefault(s.sensor, tour.car) == tour.car for s in tour.stops)
            (car,) = (car for car in scenario.cars if car.id == tour.car)
            charger = car.charger
            cost = charger.travel_cost * metres(car, [by_id[s.sensor] for s in tour.stops])
            assert tour.stops and len({stop.sensor for stop in tour.stops}) == len(tour.stops)
            for stop in tour.stops:
                held[stop.sensor] += stop.joules
                cost += charger.charge_cost * stop.joules
                assert stop.joules > 0 and held[stop.sensor] <= by_id[stop.sensor].capacity
            assert cost <= charger.budget and math.isclose(cost, tour.energy, abs_tol=1e-9)
            energy += cost
        for key, sensor in by_id.items():
            shares = period.allocation.get(key, {})
            held[key] = max(held[key] - sensor.drain * (service.period if service else DAY), 0)
            held[key] -= sum(shares.values())
            assert held[key] >= -1e-12 * sensor.capacity and min(shares.values(), default=1) > 0
            assert math.isclose(held[key], period.held[key], abs_tol=1e-9 * sensor.capacity)
        earned = 0.0
        for task in scenario.tasks:
            offered = sum(
                weight * period.allocation.get(key, {}).get(task.id, 0)
                for key, weight in task.weights.items()
            )
            earned += min(offered, task.threshold)
        assert math.isclose(earned, period.utility, abs_tol=1e-12)
        utility += earned
    assert math.isclose(utility, schedule.utility, abs_tol=1e-12)
    return utility, energy
