"""What a tour costs: by the paper's model, or as a mission expects to find it."""

from dataclasses import asdict, dataclass, replace

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario

AMOUNTS = ("budget", "travel_cost", "charge_cost", "stop_cost", "reserve")
REAL_AMOUNTS = ("turn_cost", "approach_cost", "tolerance")  # these count with `stand_off` only
ADJUSTMENT_TIME = 1.4  # s that a small move takes on top of its length, to brake and settle
LARGEST = 1e30  # keeps sums and products finite


@dataclass(frozen=True)
class Costs:
    budget: float  # J
    travel_cost: float  # J/m
    charge_cost: float  # J for each J that a sensor stores, from the stand-off distance
    stop_cost: float = 0.0  # J for turning and settling, at each stop and at the depot
    reserve: float = 0.0  # J of the budget that the tour leaves alone
    stand_off: bool = False  # stop short of each sensor even on an open site
    turn_cost: float = 0.0  # J/rad, where stop_cost does not cover turning
    approach_cost: float = 0.0  # J for each small move at a stop, on top of its length
    tolerance: float = 0.0  # the share by which these costs may be too low; for the forecast

    def __post_init__(self) -> None:
        for name in (*AMOUNTS, *REAL_AMOUNTS):
            check_amount(name, getattr(self, name))


def check_amount(name: str, value: float) -> float:
    if not 0 <= value <= LARGEST:
        raise InputError(f"{name}: needs a number from 0 to {LARGEST:g}, not {value}")
    return value


def paper_costs(scenario: Scenario) -> Costs:
    """Section III-B: alpha, beta and the whole budget."""
    charger = scenario.charger
    return Costs(charger.budget, charger.travel_cost, charger.charge_cost)


def real_costs(scenario: Scenario) -> Costs:
    """With the time lost at stops, the parked car's draw, the radio link and a reserve."""
    charger = scenario.charger
    stop_cost = charger.stop_time * charger.running_power
    return Costs(
        budget=charger.budget,
        travel_cost=charger.travel_cost,
        charge_cost=charger.charging_power / scenario.stored_at_stand_off,
        stop_cost=stop_cost,
        # The leg home may fail and need a second try.
        reserve=charger.reserve * charger.budget + stop_cost,
        stand_off=True,
        approach_cost=ADJUSTMENT_TIME * charger.running_power,
        tolerance=charger.power_tolerance,
    )


def costs_of_car(costs: Costs, shared: Scenario, alone: Scenario) -> Costs:
    """One car's costs of that kind. What `costs` changes from the scenario's holds for all."""
    kind = real_costs if costs.stand_off else paper_costs
    usual = asdict(kind(shared))
    changed = {name: value for name, value in asdict(costs).items() if value != usual[name]}
    return replace(kind(alone), **changed)
