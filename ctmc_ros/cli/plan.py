"""`ctmc plan`: a tour as a table, as JSON or as a picture."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from ctmc_ros.cli import arguments
from ctmc_ros.cli.progress import site_progress
from ctmc_ros.cli.table import format_facts, format_table
from ctmc_ros.model.costs import paper_costs, real_costs
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.plan import Plan, task_utilities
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
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="FILE",
        help="draw the plan as .png or .svg; default: the scenario's file name with _plan.png",
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario)
    picture = None if args.plot is None else _picture_path(args)
    options = Options(
        algorithm=args.algorithm,
        seed=args.seed,
        time_limit=args.time_limit,
        upper_bound=args.upper_bound,
    )
    costs = real_costs(scenario) if args.real_costs else paper_costs(scenario)
    with site_progress():
        result = plan(scenario, options, costs=costs)
    print(json.dumps(_as_data(result)) if args.json else _as_text(scenario, result))
    if picture is not None:
        from ctmc_ros.report.plots.plan import plot_plan

        plot_plan(scenario, result, picture)
        print(f"Drew {picture}", file=sys.stderr)
    return 0


def _picture_path(args: argparse.Namespace) -> Path:
    """Checked before the search. Matplotlib is slow to load, so only --plot imports it."""
    from ctmc_ros.report.plots.sheet import check_picture_path

    path = Path(args.plot or f"{Path(args.scenario).stem}_plan.png")
    check_picture_path(path)
    return path


def _as_data(result: Plan) -> dict[str, Any]:
    return {
        "format": 1,
        "algorithm": result.algorithm,
        "tour": result.tour,
        "stops": [
            {
                "sensor": stop.sensor_id,
                **stop.pose._asdict(),
                "dwell_time": stop.dwell_time,
                "energy": stop.energy,
            }
            for stop in result.stops
        ],
        "allocation": result.allocation,
        "utility": result.utility,
        "forecast": result.forecast,
        "energy": {
            "travel": result.travel_energy,
            "charge": result.charge_energy,
            "total": result.energy,
        },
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
        _stop_table(result) if result.stops else "No useful stop fits the budget.",
        "",
    ]
    earned = task_utilities(scenario.tasks, result.allocation)
    unserved = [task_id for task_id, utility in earned.items() if utility == 0]
    facts = {
        "Utility": _utility(result),
        "Energy": f"{result.travel_energy:.1f} J travel + {result.charge_energy:.1f} J charging = "
        f"{result.energy:.1f} J of {scenario.charger.budget:g} J",
        "Unserved tasks": ", ".join(unserved) or "none",
        "Unreachable": ", ".join(result.unreachable),
        "Note": "; ".join(result.notes),
    }
    return "\n".join([*lines, format_facts(facts)])


def _stop_table(result: Plan) -> str:
    rows = [
        [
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
        for number, stop in enumerate(result.stops, start=1)
    ]
    return format_table(
        ["Stop", "Sensor", "x", "y", "Dwell s", "Holds J", "Tasks (J)"], rows, "><>>>><"
    )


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
