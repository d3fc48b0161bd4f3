"""`--more-cars`: what a second or third car would bring to a plan or a schedule."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

from ctmc_ros.cli import arguments
from ctmc_ros.cli.table import format_table
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario

_MOST = 20
_NOISE = 1e-6  # relative


class Outcome(NamedTuple):
    cars: int
    utility: float
    energy: float  # J, of all cars


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--more-cars",
        type=arguments.positive_count,
        default=0,
        metavar="N",
        help="also tell what up to N more cars like the last would bring; they share --time-limit",
    )


def time_limit(args: argparse.Namespace) -> float | None:
    """For each search. All get the same, so that their results compare."""
    if args.more_cars > _MOST:
        raise InputError(f"--more-cars: is at most {_MOST}, not {args.more_cars}")
    return None if args.time_limit is None else float(args.time_limit / (1 + args.more_cars))


def outcomes(
    scenario: Scenario, more: int, today: Outcome, search: Callable[[Scenario], Outcome]
) -> list[Outcome]:
    """From today's fleet up. A search that ends lower is no loss, as the new car may stay home."""
    cars, found = scenario.cars, [today]
    used = {car.id for car in cars}
    for name in islice((f"extra{n}" for n in count(1) if f"extra{n}" not in used), more):
        cars = (*cars, replace(cars[-1], id=name))
        outcome, before = search(replace(scenario, fleet=cars)), found[-1]
        gains = outcome.utility > before.utility * (1 + _NOISE)
        found.append(outcome if gains else before._replace(cars=len(cars)))
    return found if more else []


def as_data(found: Sequence[Outcome]) -> dict[str, object]:
    return {"more_cars": [each._asdict() for each in found]} if found else {}


def as_text(found: Sequence[Outcome]) -> str:
    """With an empty line before it, or nothing."""
    rows = []
    for before, each in zip([*found[:1], *found], found, strict=False):
        gain = each.utility - before.utility
        share = f" (+{gain / before.utility:.1%})" if before.utility else ""
        brings = "" if each is found[0] else f"{gain:.1f}{share}" if gain else "nothing"
        rows.append([str(each.cars), f"{each.utility:.1f}", f"{each.energy:.0f}", brings])
    header = ["Cars", "Utility", "Energy J", "The last car brings"]
    return f"\n\n{format_table(header, rows, '>>><')}" if found else ""
