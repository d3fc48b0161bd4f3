"""A fleet's simulated mission, by the simulator's truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ctmc_ros.mission.state import MissionState, restore
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.planning.planner import allocate
from ctmc_ros.service.booking import journals_after
from ctmc_ros.service.store import Snapshot
from ctmc_ros.sim.summary import HOME_RADIUS, Summary


class CarTruth(NamedTuple):
    pose: Pose
    energy_drawn: float  # J


@dataclass(frozen=True)
class CarSummary:
    message: str
    returned: bool
    charged: list[str]
    energy_spent: float
    budget: float
    journals: list[str]


@dataclass(frozen=True)
class FleetSummary(Summary):
    """Energies are the cars' sums, and `returned` is true if all did."""

    cars: dict[str, CarSummary]
    collisions: int  # between cars

    @property
    def safe(self) -> bool:
        return all(car.returned and car.energy_spent <= car.budget for car in self.cars.values())

    def facts(self) -> dict[str, str]:
        cars = {
            f"Car {key}": f"{', '.join(car.charged) or 'no stops'}; {car.energy_spent:.1f} J of "
            f"{car.budget:g} J; {car.message}"
            for key, car in self.cars.items()
        }
        facts = super().facts()
        del facts["Charged"]
        return {"Outcome": facts["Outcome"], **cars, **facts, "Collisions": str(self.collisions)}


def summarise_fleet(
    scenario: Scenario,
    kept: Snapshot,
    folder: Path,
    truths: Mapping[str, CarTruth],
    true_energies: Mapping[str, float],
    harmed: Sequence[str],
    collisions: int,
) -> FleetSummary:
    """`scenario` has the cars' berths, and `kept` is the store in `folder`."""
    state, first = kept.state, kept.state.first_plan or {}
    paths = {car.id: _journals(kept, folder, car) for car in scenario.cars}
    missions = {key: [restore(path)[0] for path in each] for key, each in paths.items()}
    cars = {
        car.id: _of_car(car, missions[car.id], paths[car.id], truths[car.id])
        for car in scenario.cars
    }
    charged = list(dict.fromkeys(key for car in cars.values() for key in car.charged))
    skips = [item for each in missions.values() for m in each for item in m.skipped.items()]
    skipped = {key: why for key, why in skips if key not in charged}
    full = [s.id for s in scenario.sensors if s.is_full(state.sensors[s.id].held)]
    serving = {key: true_energies[key] for key in (*charged, *full) if key not in skipped}
    away = [key for key, car in cars.items() if not car.returned]
    done = state.allocation is not None and bool(charged or not (skipped or first["unreachable"]))
    message = "every car is home" if not away else f"{' and '.join(away)} did not come home"
    starts = [tour.start for tour in kept.tours]
    return FleetSummary(
        outcome="completed" if done else "failed",
        message="; ".join([message, *state.needs()]),
        returned=not away,
        charged=charged,
        skipped=skipped,
        planned_utility=first.get("utility", 0.0),
        delivered_utility=allocate(scenario, serving)[1],
        estimated_utility=kept.periods[-1].utility if kept.periods else 0.0,
        energy_spent=sum(car.energy_spent for car in cars.values()),
        budget=sum(car.budget for car in cars.values()),
        duration=max((tour.start + tour.seconds - min(starts) for tour in kept.tours), default=0.0),
        harmed=list(harmed),
        forecast_utility=first.get("forecast"),
        left_out=dict.fromkeys(first.get("unreachable", ()), "no car can reach it safely"),
        cars=cars,
        collisions=collisions,
    )


def _journals(kept: Snapshot, folder: Path, car: Car) -> list[Path]:
    """Those that are booked, and that of a tour that never ended."""
    state = kept.state.cars[car.id]
    booked = [folder / tour.journal for tour in kept.tours if tour.car == car.id]
    return booked + (
        journals_after(folder / state.folder, state.journal or 0) if state.tour else []
    )


def _of_car(
    car: Car, missions: Sequence[MissionState], journals: Sequence[Path], truth: CarTruth
) -> CarSummary:
    ending = missions[-1].ending if missions else {"message": "it was not needed"}
    return CarSummary(
        message=ending["message"] if ending else "its mission broke off",
        returned=distance(truth.pose, car.depot) <= HOME_RADIUS,
        charged=[key for mission in missions for key in mission.charged],
        energy_spent=truth.energy_drawn,
        budget=car.charger.budget,
        journals=[str(path) for path in journals],
    )
