"""`ctmc plan`: tours as a table, as JSON or as a picture."""

import argparse
import json
import sys
from dataclasses import replace
from typing import Any

from ctmc_ros.cli import arguments, more_cars
from ctmc_ros.cli.progress import site_progress
from ctmc_ros.cli.table import format_facts, format_table
from ctmc_ros.model.costs import paper_costs, real_costs
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.plan import CarTour, Plan, task_utilities
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario(parser)
    arguments.add_algorithm(parser)
    arguments.add_seed(parser)
    parser.add_argument("--time-limit", type=arguments.positive_number, metavar="S")
    parser.add_argument(
        "--upper-bound", action="store_true", help="also bound the utility of any plan"
    )
    parser.add_argument(
        "--real-costs",
        action="store_true",
        help="price stops, the radio link and a reserve as a mission does, not as the paper does",
    )
    more_cars.add_argument(parser)
    arguments.add_plot(parser, "plan")
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario)
    picture = arguments.picture_path(args, "plan")
    options = Options(
        algorithm=args.algorithm,
        seed=args.seed,
        time_limit=more_cars.time_limit(args),
        upper_bound=args.upper_bound,
    )
    costs = real_costs(scenario) if args.real_costs else paper_costs(scenario)
    with site_progress():
        result = plan(scenario, options, costs=costs)
        more = more_cars.compare(
            scenario,
            args.more_cars,
            _fleet_result(result),
            lambda larger: _fleet_result(
                plan(larger, replace(options, upper_bound=False), costs=costs)
            ),
        )
    if args.json:
        print(json.dumps(_as_data(result) | more_cars.as_data(more)))
    else:
        print(_as_text(scenario, result) + more_cars.as_text(more))
    if picture is not None:
        from ctmc_ros.report.plots.plan import plot_plan

        plot_plan(scenario, result, picture)
        print(f"Drew {picture}", file=sys.stderr)
    return 0


def _fleet_result(result: Plan) -> more_cars.FleetResult:
    return more_cars.FleetResult(len(result.tours), result.utility, result.energy)


def _energy(planned: Plan | CarTour) -> dict[str, float]:
    return {
        "travel": planned.travel_energy,
        "charge": planned.charge_energy,
        "total": planned.energy,
    }


def _as_data(result: Plan) -> dict[str, Any]:
    return {
        "format": 1,
        "algorithm": result.algorithm,
        "tour": result.tour,
        "tours": {tour.car: tour.tour for tour in result.tours},
        "stops": [
            {
                "sensor": stop.sensor_id,
                **stop.pose._asdict(),
                "dwell_time": stop.dwell_time,
                "energy": stop.energy,
                "car": tour.car,
            }
            for tour in result.tours
            for stop in tour.stops
        ],
        "allocation": result.allocation,
        "utility": result.utility,
        "forecast": result.forecast,
        "energy": _energy(result),
        "energies": {tour.car: _energy(tour) for tour in result.tours},
        "unreachable": result.unreachable,
        "rc_ratio_utility": result.rc_ratio_utility,
        "upper_bound": result.upper_bound,
        "optimal": result.optimal,
        "notes": result.notes,
        "solve_seconds": result.solve_seconds,
    }


def _as_text(scenario: Scenario, result: Plan) -> str:
    lines = [
        f"{scenario.name}: {len(result.stops)} of {len(scenario.sensors)} sensors, "
        f"by {result.algorithm} in {result.solve_seconds:.2f} s",
        "",
        _stop_table(scenario, result) if result.stops else "No useful stop fits the budget.",
        "",
    ]
    earned = task_utilities(scenario.tasks, result.allocation)
    unserved = [task_id for task_id, utility in earned.items() if utility == 0]
    facts = {
        "Utility": _utility(result),
        "Energy": _spending(result, sum(car.charger.budget for car in scenario.cars)),
        **{
            f"Car {car.id}": _spending(tour, car.charger.budget) if tour.stops else "stays docked"
            for car, tour in zip(scenario.fleet, result.tours, strict=False)
        },
        "Unserved tasks": ", ".join(unserved) or "none",
        "Unreachable": ", ".join(result.unreachable),
        "Note": "; ".join(result.notes),
    }
    return "\n".join([*lines, format_facts(facts)])


def _spending(planned: Plan | CarTour, budget: float) -> str:
    parts = f"{planned.travel_energy:.1f} J travel + {planned.charge_energy:.1f} J charging"
    return f"{parts} = {planned.energy:.1f} J of {budget:g} J"


def _stop_table(scenario: Scenario, result: Plan) -> str:
    rows = [
        [
            tour.car,
            str(number),
            stop.sensor_id,
            f"{stop.pose.x:.2f}",
            f"{stop.pose.y:.2f}",
            f"{stop.dwell_time:.1f}",
            f"{stop.energy:.3g}",
            ", ".join(
                f"{task_id} {joules:.3g}"
                for task_id, joules in result.allocation[stop.sensor_id].items()
            ),
        ]
        for tour in result.tours
        for number, stop in enumerate(tour.stops, start=1)
    ]
    header = ["Car", "Stop", "Sensor", "x", "y", "Dwell s", "Stored J", "Tasks (J)"]
    first = 0 if scenario.fleet else 1
    return format_table(header[first:], [row[first:] for row in rows], "<><>>>><"[first:])


def _utility(result: Plan) -> str:
    parts = [f"{result.utility:.2f}"]
    if result.forecast is not None:
        parts.append(f"expect {result.forecast:.2f} in the field")
    if result.optimal:
        parts.append("proven optimal")
    elif result.upper_bound is not None:
        parts.append(f"no plan exceeds {result.upper_bound:.2f}")
    if result.rc_ratio_utility is not None and result.algorithm != "rc-ratio":
        parts.append(f"RC-ratio gives {result.rc_ratio_utility:.2f}")
    return "; ".join(parts)
