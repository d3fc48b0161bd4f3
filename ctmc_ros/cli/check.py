"""`ctmc check`: lists all of a scenario's errors at once, and warns of likely mistakes."""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from heapq import nlargest

from ctmc_ros.cli.progress import site_progress
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import MAX_FINDINGS, Finding
from ctmc_ros.model.files.reading import find_scenario, load_scenario
from ctmc_ros.model.files.schema import SCHEMA_FILE
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.departure import DepartureCheck
from ctmc_ros.service.hours import Calendar
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.discs import positions
from ctmc_ros.site.review import review
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.berths import barring_depots, check_fleet_size, moved_in_words, with_berths

_MOST_LISTED = 5  # ids in one warning
_MOST_TRIPS_PRICED = 10  # `_no_car_sets_out` tries this many round trips, as pricing is slow


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument(
        "scenario",
        nargs="?",
        metavar="SCENARIO",
        help="a scenario file, or office, soccer_field, lab or two_cars",
    )
    choice.add_argument("--schema", action="store_true", help="print the JSON Schema for editors")


def run(args: argparse.Namespace) -> int:
    if args.schema:
        print(SCHEMA_FILE.read_text(encoding="utf-8"), end="")
        return 0
    with site_progress():
        lines, errors = review(find_scenario(args.scenario), extra_warnings=_mission_warnings)
    summary = (
        f"{args.scenario}: {_count(errors, 'error')}, {_count(len(lines) - errors, 'warning')}"
    )
    if max(errors, len(lines) - errors) >= MAX_FINDINGS:
        summary += "; there may be more"
    if errors:
        raise InputError("\n".join([summary, *lines]))
    print(*lines, *_hours(load_scenario(args.scenario)), summary, sep="\n")
    return 0


def _hours(scenario: Scenario) -> Iterator[str]:
    """Says how the service's hours were understood, if it has any."""
    if scenario.service and (scenario.service.has_hours or scenario.service.timezone):
        with suppress(InputError):  # a warning has told of a zone that this computer lacks
            yield f"Hours: {Calendar(scenario.service).describe()}"


def _mission_warnings(scenario: Scenario, site: Site) -> Iterator[Finding]:
    """Warns of cars moved to berths, depots that block a path, and budgets too small to use."""
    if scenario.distances is not None:  # such a scenario is for planning only
        return
    try:
        check_fleet_size(scenario)
        placed = with_berths(scenario)
    except InputError as error:
        yield Finding(("fleet",), str(error).removeprefix("fleet: "))
        return
    if moved := moved_in_words(scenario, placed):
        yield Finding(("fleet",), moved)
    cars_barred = defaultdict(list)  # maps (parked car, sensors behind it) to the blocked cars
    for car_id, sensors_by_parked in barring_depots(placed, site).items():
        for parked, sensors in sensors_by_parked.items():
            cars_barred[parked, sensors].append(car_id)
    for (parked, sensors), cars in cars_barred.items():
        yield Finding(
            ("fleet", [car.id for car in placed.fleet].index(parked)),
            f"the depot of {parked} bars the path of {_listed(cars)} to {_listed(sensors)}. "
            f"Parked there, {parked} will have to make way, which costs energy and fails "
            "while it is stopped; a depot off that path is better",
        )
    if _no_car_sets_out(placed, site):
        yield Finding(
            ("fleet",) if scenario.fleet else ("charger", "budget"),
            "no car's budget covers even the nearest sensors, once a mission has set aside its "
            "reserves for the path home and for any other cars; no car would set out",
        )


def _no_car_sets_out(scenario: Scenario, site: Site) -> bool:
    """Returns whether no car's mission could afford any of the most promising one-stop tours.

    The most promising tours are the round trips that leave the most budget. Each tour is tried with
    and without `settles`, which adds a fixed time at the end of each leg, as Nav2 does.
    """
    trips = []
    for car in scenario.cars:
        own_site = site.of_car(car)
        approaches = approaches_on(own_site)
        stops = {s.id: found[0].begin for s in scenario.sensors if (found := approaches.to(s))}
        metres = own_site.lengths(positions([car.depot]), positions(list(stops.values())))[0]
        left = car.charger.budget - 2 * car.charger.travel_cost * metres
        trips += [(joules, car, key) for joules, key in zip(left, stops, strict=True)]
    return bool(trips) and not any(
        DepartureCheck(scenario, site, car, settles).sets_out([sensor_id])
        for _, car, sensor_id in nlargest(_MOST_TRIPS_PRICED, trips, key=lambda trip: trip[0])
        for settles in (True, False)
    )


def _listed(ids: Sequence[str]) -> str:
    listed, more = ", ".join(ids[:_MOST_LISTED]), len(ids) - _MOST_LISTED
    return f"{listed} and {more} more" if more > 0 else listed


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
