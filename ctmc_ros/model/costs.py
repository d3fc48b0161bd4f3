"""The energy costs of a tour: the paper's costs, or the real costs that a mission pays."""

from dataclasses import asdict, dataclass, replace

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario

# The numeric fields of `Costs`. The `REAL_AMOUNTS` apply only if `stand_off` is true.
AMOUNTS = ("budget", "travel_cost", "charge_cost", "stop_cost", "reserve")
REAL_AMOUNTS = ("turn_cost", "approach_cost", "tolerance")
ADJUSTMENT_TIME = 1.4  # s to brake and settle after a small move at a stop
LARGEST = 1e30  # the limit of each amount, which keeps sums and products finite


@dataclass(frozen=True)
class Costs:
    """One car's energy budget, and the prices that the planner charges against it."""

    budget: float  # J
    travel_cost: float  # J/m
    charge_cost: float  # J for each J that a sensor stores, from the stand-off distance
    stop_cost: float = 0.0  # J for turning and settling, at each stop and at the depot
    reserve: float = 0.0  # J of the budget that the tour must not spend
    stand_off: bool = False  # stop at a charging pose short of each sensor, even with no obstacles
    turn_cost: float = 0.0  # J/rad, where stop_cost does not cover turning
    approach_cost: float = 0.0  # J for each small move at a stop, on top of its length
    tolerance: float = 0.0  # the share by which true costs may be higher; lowers a plan's forecast

    def __post_init__(self) -> None:
        for name in (*AMOUNTS, *REAL_AMOUNTS):
            check_amount(name, getattr(self, name))


def check_amount(name: str, value: float) -> float:
    """Return the value, or raise `InputError` if it is negative, too large or NaN."""
    if not 0 <= value <= LARGEST:
        raise InputError(f"{name}: needs a number from 0 to {LARGEST:g}, not {value}")
    return value


def paper_costs(scenario: Scenario) -> Costs:
    """Return the costs of the paper's section III-B: alpha, beta and the whole budget."""
    charger = scenario.charger
    return Costs(charger.budget, charger.travel_cost, charger.charge_cost)


def real_costs(scenario: Scenario) -> Costs:
    """Return a mission's costs, which add stop times, parked power, radio losses and a reserve."""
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
    """Return one car's costs, of the same kind (paper or real) as the fleet's `costs`.

    `shared` is the fleet's scenario and `alone` is the scenario for this car alone. If a field of
    `costs` differs from the value that `shared` gives, the caller has overridden that field. Such
    an override applies to every car.
    """
    kind = real_costs if costs.stand_off else paper_costs
    defaults = asdict(kind(shared))
    overrides = {name: value for name, value in asdict(costs).items() if value != defaults[name]}
    return replace(kind(alone), **overrides)
