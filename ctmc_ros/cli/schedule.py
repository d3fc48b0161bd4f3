"""`ctmc schedule`: many periods as a table, as JSON or as a picture."""

import argparse
import json
import sys
from dataclasses import asdict
from functools import partial

from ctmc_ros.cli import arguments, more_cars
from ctmc_ros.cli.progress import site_progress
from ctmc_ros.cli.table import format_facts, format_table
from ctmc_ros.model.costs import paper_costs, real_costs
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.scenario import Scenario, Service
from ctmc_ros.report.wording import shorten
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.schedule import DEFAULT_POLICY, POLICIES, Period, Schedule, schedule

_MAX_LISTED_STOPS = 8  # the table lists at most this many stops of each tour
_MAX_LISTED_TASKS = 15  # the most rows in the table of tasks that earn less than their thresholds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument(
        "--periods", type=arguments.positive_count, default=7, metavar="N", help="default: 7"
    )
    parser.add_argument(
        "--policy", choices=POLICIES, default=DEFAULT_POLICY, help="default: %(default)s"
    )
    parser.add_argument(
        "--time-limit", type=arguments.positive_number, metavar="S", help="for the whole schedule"
    )
    arguments.add_seed(parser)
    parser.add_argument(
        "--real-costs",
        action="store_true",
        help="price stops, the radio link and a reserve as a mission does, and keep to the hours",
    )
    more_cars.add_argument(parser)
    arguments.add_plot(parser, "schedule")
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario)
    calendar = Calendar(scenario.service or Service())
    picture = arguments.picture_path(args, "schedule")
    search = partial(
        schedule,
        periods=args.periods,
        policy=args.policy,
        time_limit=more_cars.time_limit(args),
        seed=args.seed,
        costs=real_costs(scenario) if args.real_costs else paper_costs(scenario),
    )
    with site_progress():
        result = search(scenario, one_more_tour=True)
        more = more_cars.compare(
            scenario,
            args.more_cars,
            _fleet_result(scenario, result),
            lambda larger: _fleet_result(larger, search(larger)),
        )
    if args.json:
        data = {"format": 1, **asdict(result), "timezone": calendar.zone_name}
        print(json.dumps(data | more_cars.as_data(more)))
    else:
        print(_as_text(scenario, calendar, result) + more_cars.as_text(more))
    if picture is not None:
        from ctmc_ros.report.plots.schedule import plot_schedule

        plot_schedule(scenario, result, picture)
        print(f"Drew {picture}", file=sys.stderr)
    return 0


def _fleet_result(scenario: Scenario, result: Schedule) -> more_cars.FleetResult:
    energy = sum(period.travel_energy + period.charge_energy for period in result.periods)
    return more_cars.FleetResult(len(scenario.cars), result.utility, energy)


def _as_text(scenario: Scenario, calendar: Calendar, result: Schedule) -> str:
    periods = result.periods
    rows = [
        [
            str(number),
            f"{period.utility:.1f}",
            f"{period.travel_energy:.0f}",
            f"{period.charge_energy:.0f}",
            _stops(scenario, period),
        ]
        for number, period in enumerate(periods, start=1)
    ]
    parts = [
        f"{scenario.name}: {sum(len(period.tours) for period in periods)} tours in {len(periods)} "
        f"periods, by {result.policy} in {result.solve_seconds:.2f} s",
        format_table(
            ["Period", "Utility", "Travel J", "Charge J", "Stops (J given)"], rows, ">>>><"
        ),
    ]
    if result.starved:
        parts.append(_starved_table(scenario, result))
    one_more = "One more tour a car" if len(scenario.cars) > 1 else "One more tour"
    facts = {
        "Utility": f"{result.utility:.1f} of the {result.most_utility:.1f} that all tasks can earn",
        "Starved tasks": f"{len(result.starved)} of {len(scenario.tasks)}",
        one_more: result.what_a_tour_brings() if result.starved else "",
        "Unreachable": ", ".join(result.unreachable),
        "Hours": calendar.describe() if calendar.service.has_hours else "",
        "Note": "; ".join(result.notes),
    }
    return "\n\n".join([*parts, format_facts(facts)])


def _stops(scenario: Scenario, period: Period) -> str:
    tours = []
    for tour in period.tours:
        stops = [
            f"{shorten(stop.sensor)} {stop.joules:.3g}" for stop in tour.stops[:_MAX_LISTED_STOPS]
        ]
        more = len(tour.stops) - len(stops)
        car = f"{shorten(tour.car)}: " if scenario.fleet else ""
        tours.append(car + ", ".join(stops) + (f" and {more} more" if more else ""))
    return " | ".join(tours) or ("all stay docked" if len(scenario.cars) > 1 else "stays docked")


def _starved_table(scenario: Scenario, result: Schedule) -> str:
    """Return a table of the tasks that earn less than their thresholds."""
    thresholds = {task.id: task.threshold for task in scenario.tasks}
    rows = [
        [
            shorten(key),
            f"{missed:.1f}",
            f"{1 - missed / thresholds[key] / len(result.periods):.0%}",
            str(sum(period.earned[key] == 0 for period in result.periods)),
        ]
        for key, missed in list(result.starved.items())[:_MAX_LISTED_TASKS]
    ]
    table = format_table(["Starved task", "Misses", "Earns", "Periods with nothing"], rows, "<>>>")
    more = len(result.starved) - len(rows)
    return table + (f"\nand {more} that miss less" if more else "")
