"""The outcome of a fleet's simulated mission, from the simulator's ground truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ctmc_ros.mission.state import restore
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.planning.planner import allocate
from ctmc_ros.service.booking import journals_after
from ctmc_ros.service.store import Snapshot
from ctmc_ros.sim.summary import HOME_RADIUS, Summary


class CarTruth(NamedTuple):
    """A car's true final pose and energy use, as the simulator knows them."""

    pose: Pose
    energy_drawn: float  # J


class _TourOutcome(NamedTuple):
    journal: Path
    message: str
    charged: list[str]
    skipped: dict[str, str]  # the reason, by sensor id

    def fell_short(self) -> dict[str, str]:
        """Why stops fell short, by sensor id. Without the journal, only the skips are known."""
        try:
            return restore(self.journal)[0].fell_short()
        except (InputError, OSError):
            return self.skipped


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
    """A fleet's summary. Energies are sums over the cars; `returned` means every car is home."""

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
    """Sums up a fleet's mission. `scenario` has the cars' berths as their depots.

    `kept` is the content of the store in `folder`. `truths` is by car id, and `true_energies` has
    the joules that each sensor really stores.
    """
    state, first = kept.state, kept.state.first_plan or {}
    tours = {car.id: _tours_of(car, kept, folder) for car in scenario.cars}
    cars = {car.id: _car_summary(car, tours[car.id], truths[car.id]) for car in scenario.cars}
    charged = list(dict.fromkeys(key for car in cars.values() for key in car.charged))
    skips = [skip for each in tours.values() for tour in each for skip in tour.skipped.items()]
    skipped = {key: why for key, why in skips if key not in charged}
    full = [s.id for s in scenario.sensors if s.is_full(state.sensors[s.id].held)]
    serving = {key: true_energies[key] for key in (*charged, *full) if key not in skipped}
    all_missed = not charged and bool(skipped or first.get("unreachable"))
    away = [key for key, car in cars.items() if not car.returned]
    overspent = [key for key, car in cars.items() if car.energy_spent > car.budget]
    facts = [f"{' and '.join(away)} did not come home" if away else "every car is home"]
    if overspent:
        facts.append(f"{' and '.join(overspent)} went over budget")
    failed = state.allocation is None or all_missed or away or overspent
    began = min((tour.start for tour in kept.tours), default=0.0)
    return FleetSummary(
        outcome="failed" if failed else "completed",
        message="; ".join([*facts, *state.needs()]),
        returned=not away,
        charged=charged,
        skipped=skipped,
        planned_utility=first.get("utility", 0.0),
        delivered_utility=allocate(scenario, serving)[1],
        estimated_utility=kept.periods[-1].utility if kept.periods else 0.0,
        energy_spent=sum(car.energy_spent for car in cars.values()),
        budget=sum(car.budget for car in cars.values()),
        duration=max((tour.start + tour.seconds - began for tour in kept.tours), default=0.0),
        harmed=list(harmed),
        forecast_utility=first.get("forecast"),
        left_out=dict.fromkeys(first.get("unreachable", ()), "no car can reach it safely"),
        fell_short=_fell_short([tour for each in tours.values() for tour in each]),
        cars=cars,
        collisions=collisions,
    )


def _fell_short(tours: Sequence[_TourOutcome]) -> dict[str, str]:
    """The stops that fell short in one tour, and that no other tour made up for."""
    reasons: dict[str, str] = {}
    finished: set[str] = set()
    for tour in tours:
        short = tour.fell_short()
        reasons |= short
        finished |= set(tour.charged) - set(short)
    return {key: why for key, why in reasons.items() if key not in finished}


def _tours_of(car: Car, kept: Snapshot, folder: Path) -> list[_TourOutcome]:
    """Booked tours come from the store, as their journals may have been removed since.

    A tour that never ended comes from its journal.
    """
    tours = [
        _TourOutcome(folder / tour.journal, tour.message, list(tour.given), tour.skipped)
        for tour in kept.tours
        if tour.car == car.id
    ]
    state = kept.state.cars[car.id]
    if state.tour:
        for path in journals_after(folder / state.folder, state.journal or 0):
            mission, _ = restore(path)
            message = mission.ending["message"] if mission.ending else "its mission broke off"
            tours.append(_TourOutcome(path, message, mission.charged, mission.skipped))
    return tours


def _car_summary(car: Car, tours: Sequence[_TourOutcome], truth: CarTruth) -> CarSummary:
    return CarSummary(
        message=tours[-1].message if tours else "it was given no tour",
        returned=distance(truth.pose, car.depot) <= HOME_RADIUS,
        charged=[key for tour in tours for key in tour.charged],
        energy_spent=truth.energy_drawn,
        budget=car.charger.budget,
        journals=[str(tour.journal) for tour in tours if tour.journal.exists()],
    )
