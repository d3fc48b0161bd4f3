"""The planner's result: tours by sensor id, with poses, energies and the allocation to tasks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Task

Allocation = Mapping[str, Mapping[str, float]]  # sensor id -> task id -> J


@dataclass(frozen=True)
class Stop:
    """A visit to one sensor. `pose` is where the car stands to charge it."""

    sensor_id: str
    pose: Pose
    dwell_time: float  # s with the transmitter on
    charge_energy: float  # J that the stop takes from the budget
    energy: float = 0.0  # J stored in the sensor when the car leaves


@dataclass(frozen=True)
class CarTour:
    """One car's part of a plan."""

    car: str
    stops: tuple[Stop, ...]
    travel_energy: float  # J
    charge_energy: float  # J
    path: tuple[Pose, ...]  # from the car's start through its stops to its depot

    @property
    def tour(self) -> tuple[str, ...]:
        return tuple(stop.sensor_id for stop in self.stops)

    @property
    def energy(self) -> float:
        return self.travel_energy + self.charge_energy


@dataclass(frozen=True)
class Plan:
    """The tours of all cars. `stops` and `path` are concatenated, and the energies are totals."""

    algorithm: str
    stops: tuple[Stop, ...]
    allocation: Allocation
    utility: float
    travel_energy: float  # J
    charge_energy: float  # J
    path: tuple[Pose, ...]  # from the start through every stop to the depot
    unreachable: tuple[str, ...] = ()  # ids of the sensors that no car can reach
    rc_ratio_utility: float | None = None  # the utility of the paper's RC-ratio plan, to compare
    upper_bound: float | None = None  # no plan earns more utility
    optimal: bool = False  # whether the plan is proven optimal
    notes: tuple[str, ...] = ()  # remarks, such as that a time limit cut the search short
    solve_seconds: float = 0.0
    forecast: float | None = None  # the utility to expect in the field; with real costs only
    tours: tuple[CarTour, ...] = ()  # a tour for each car, even a car that stays at its depot

    @classmethod
    def of(
        cls, algorithm: str, tours: Sequence[CarTour], allocation: Allocation, utility: float
    ) -> "Plan":
        """Make a plan from each car's tour."""
        return cls(
            algorithm=algorithm,
            stops=tuple(stop for tour in tours for stop in tour.stops),
            allocation=allocation,
            utility=utility,
            travel_energy=sum(tour.travel_energy for tour in tours),
            charge_energy=sum(tour.charge_energy for tour in tours),
            path=tuple(pose for tour in tours for pose in tour.path),
            tours=tuple(tours),
        )

    @property
    def tour(self) -> tuple[str, ...]:
        return tuple(stop.sensor_id for stop in self.stops)

    @property
    def energy(self) -> float:
        return self.travel_energy + self.charge_energy


def task_utilities(tasks: Sequence[Task], allocation: Allocation) -> dict[str, float]:
    """Return each task's utility: its weighted joules, capped at its threshold (section III-C)."""
    task_by_id = {task.id: task for task in tasks}
    earned = dict.fromkeys(task_by_id, 0.0)
    for task_id, servers in by_task(allocation).items():
        task = task_by_id[task_id]
        offered = sum(task.weights.get(key, 0.0) * joules for key, joules in servers.items())
        earned[task_id] = min(offered, task.threshold)
    return earned


def by_task(allocation: Allocation) -> dict[str, dict[str, float]]:
    """Regroup an allocation by task id, then sensor id. Tasks that get no energy are left out."""
    servers: dict[str, dict[str, float]] = {}
    for sensor_id, shares in allocation.items():
        for task_id, joules in shares.items():
            servers.setdefault(task_id, {})[sensor_id] = joules
    return servers
