"""Random problems in the paper's settings (sections VI-A and VII-A)."""

from dataclasses import dataclass

import numpy as np

from ctmc_ros.model.problem import Problem


@dataclass(frozen=True)
class Setting:
    """The parameters of a random problem. The defaults are those of the paper's simulation.

    The paper does not say where the depot is. Here the depot is in a corner.
    """

    width: float = 100.0  # m
    depth: float = 100.0  # m
    sensors: int = 10
    tasks: int = 50
    threshold: float = 2000.0  # the most utility that each task can earn
    budget: float = 3000.0  # J
    capacity: float = 100.0  # J that a full sensor stores
    max_residual: float = 20.0  # J that a sensor stores at most before the tour
    travel_cost: float = 5.0  # alpha, J/m
    charge_cost: float = 2.0  # beta, the car's J for each J that a sensor stores

    def draw(self, seed: int) -> Problem:
        """A random problem. For one seed, a larger problem contains each smaller problem."""
        places, residuals, *rows = map(
            np.random.default_rng, np.random.SeedSequence(seed).spawn(2 + self.sensors)
        )
        points = places.random((self.sensors, 2)) * (self.width, self.depth)
        x, y = np.vstack([(0.0, 0.0), points]).T
        need = self.capacity - residuals.uniform(0, self.max_residual, self.sensors)
        return Problem(
            travel=self.travel_cost * np.hypot(x[:, None] - x, y[:, None] - y),
            charge=self.charge_cost * need,
            capacity=np.full(self.sensors, float(self.capacity)),
            weights=np.array([row.uniform(5, 20, self.tasks) for row in rows]),
            thresholds=np.full(self.tasks, float(self.threshold)),
            budget=float(self.budget),
        )


def _testbed(width: float, depth: float, sensors: int, budget: float) -> Setting:
    """A setting with the hardware of the paper's field experiments (section VII-A)."""
    return Setting(
        width,
        depth,
        sensors,
        threshold=20.0,
        budget=budget,
        capacity=1.0,
        max_residual=0.0,
        travel_cost=4 / 0.3,  # 4 W at 0.3 m/s
        charge_cost=3 / 0.04,  # 3 W sent for 40 mW received
    )


SIMULATION = Setting()
OFFICE = _testbed(5.0, 5.0, sensors=10, budget=800.0)
SOCCER_FIELD = _testbed(52.5, 68.0, sensors=20, budget=4000.0)
