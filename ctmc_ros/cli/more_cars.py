"""`--more-cars`: how much utility additional cars would add to a plan or a schedule."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count, islice, pairwise
from typing import NamedTuple

from ctmc_ros.cli import arguments
from ctmc_ros.cli.table import format_table
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario

_MAX_MORE_CARS = 20
_LEAST_GAIN = 1e-6  # the share of the utility that a car must add; less is numerical noise


class FleetResult(NamedTuple):
    """The utility that a fleet of a given size earns, and the energy that it spends."""

    cars: int
    utility: float
    energy: float  # J, summed over all cars


def add_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--more-cars`. Each added car is a copy of the last car in the scenario.

    One search runs for each fleet size, and `--time-limit` is divided equally among the searches.
    """
    parser.add_argument(
        "--more-cars",
        type=arguments.positive_count,
        default=0,
        metavar="N",
        help="also try up to N more cars like the last; the searches share --time-limit",
    )


def time_limit(args: argparse.Namespace) -> float | None:
    """Return the seconds for each search: an equal part of --time-limit, for a fair comparison."""
    if args.more_cars > _MAX_MORE_CARS:
        raise InputError(f"--more-cars: is at most {_MAX_MORE_CARS}, not {args.more_cars}")
    return None if args.time_limit is None else float(args.time_limit / (1 + args.more_cars))


def compare(
    scenario: Scenario, more: int, current: FleetResult, search: Callable[[Scenario], FleetResult]
) -> list[FleetResult]:
    """Return the results of the current fleet and of up to `more` added cars; [] if `more` is 0.

    `search` plans for one fleet. If the search finds no gain from a new car, that car is assumed to
    stay docked, so a larger fleet never earns less.
    """
    cars, results = scenario.cars, [current]
    used = {car.id for car in cars}
    for name in islice((f"extra{n}" for n in count(1) if f"extra{n}" not in used), more):
        cars = (*cars, replace(cars[-1], id=name))
        result, before = search(replace(scenario, fleet=cars)), results[-1]
        gains = result.utility > before.utility * (1 + _LEAST_GAIN)
        results.append(result if gains else before._replace(cars=len(cars)))
    return results if more else []


def as_data(results: Sequence[FleetResult]) -> dict[str, object]:
    return {"more_cars": [each._asdict() for each in results]} if results else {}


def as_text(results: Sequence[FleetResult]) -> str:
    """Return the table with an empty line before it, or "" if there are no results."""
    if not results:
        return ""
    gains = ["", *(_gain(before, after) for before, after in pairwise(results))]
    rows = [
        [str(result.cars), f"{result.utility:.1f}", f"{result.energy:.0f}", gain]
        for result, gain in zip(results, gains, strict=True)
    ]
    # In the last argument, ">" aligns a column to the right, and "<" aligns it to the left.
    return "\n\n" + format_table(["Cars", "Utility", "Energy J", "The last car adds"], rows, ">>><")


def _gain(before: FleetResult, after: FleetResult) -> str:
    gain = after.utility - before.utility
    share = f" (+{gain / before.utility:.1%})" if before.utility else ""
    return f"{gain:.1f}{share}" if gain else "nothing"
