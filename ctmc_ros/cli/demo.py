"""`ctmc demo`: a mission on the ROS nodes, against the simulator. `./run demo` calls it."""

import argparse
import importlib
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ctmc_ros.cli import arguments, periods
from ctmc_ros.cli.table import format_facts
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.report.history import History
from ctmc_ros.report.html.page import write_report
from ctmc_ros.report.html.service import write_service_page
from ctmc_ros.report.plots.route import plot_route
from ctmc_ros.sim.conditions import CONDITIONS
from ctmc_ros.sim.summary import Summary

# This callback takes a car's id ("" for a single car) and its mission action's feedback.
OnFeedback = Callable[[str, Any], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario(parser)
    arguments.add_algorithm(parser)
    parser.add_argument("--conditions", choices=CONDITIONS, default="ideal")
    arguments.add_seed(parser)
    periods.add_arguments(parser)
    parser.add_argument(
        "--speed-up",
        type=arguments.positive_number,
        default=50.0,
        metavar="FACTOR",
        help="the highest ratio of simulated time to real time; default: %(default)g",
    )
    parser.add_argument(
        "--journal-dir",
        type=Path,
        default=Path("missions"),
        metavar="FOLDER",
        help="for the journal, the picture and the report; default: %(default)s",
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario)
    try:
        importlib.import_module("ctmc_ros.nodes.clients.demo")
    except ImportError as error:
        raise InputError(
            f"this needs ROS 2 and the built package ({error}); use ./run demo in the checkout, "
            "or ctmc simulate"
        ) from None

    print(f"Starting the nodes for {scenario.name}", file=sys.stderr)
    if periods.wanted(args):  # With --periods, the demo runs a service instead of one mission.
        return periods.demo(args, scenario)
    mission = _fleet_mission if len(scenario.cars) > 1 else _single_car_mission
    try:
        with _progress(sum(car.charger.budget for car in scenario.cars)) as show:
            summary, files = mission(args, scenario, show)
    except RobotError as error:
        print(f"ctmc demo: {error}", file=sys.stderr)
        return 1
    if args.json:
        print(json.dumps({"format": 1, **asdict(summary), **files}))
    else:
        named = {name.capitalize(): path for name, path in files.items()}
        print(format_facts(summary.facts() | named))
    return 0 if summary.outcome == "completed" else 1


def _single_car_mission(
    args: argparse.Namespace, scenario: Scenario, show: OnFeedback
) -> tuple[Summary, dict[str, str]]:
    """Run the mission, and return its summary and the files that it wrote."""
    from ctmc_ros.nodes.clients.demo import run_demo

    summary, journal = run_demo(
        args.scenario,
        scenario,
        args.journal_dir,
        args.algorithm,
        args.speed_up,
        partial(show, ""),
        args.conditions,
        args.seed,
    )
    history = History(journal)
    picture, report = journal.with_suffix(".png"), journal.with_suffix(".html")
    plot_route(history, picture)
    write_report(history, report)
    return summary, {"journal": str(journal), "picture": str(picture), "report": str(report)}


def _fleet_mission(
    args: argparse.Namespace, scenario: Scenario, show: OnFeedback
) -> tuple[Summary, dict[str, str]]:
    from ctmc_ros.nodes.clients.fleet_demo import run_fleet_demo

    summary, folder = run_fleet_demo(
        scenario, args.journal_dir, args.algorithm, args.speed_up, show, args.conditions, args.seed
    )
    return summary, {"report": str(write_service_page(folder))}


@contextmanager
def _progress(budget: float) -> Iterator[OnFeedback]:
    """Yield a callback that prints each step of the mission to stderr.

    On a terminal, a progress bar also shows how much of the energy budget has been spent.
    """
    layout = "{desc:<16} {bar} {n:.0f} of {total:.0f} J"
    steps: dict[str, str] = {}  # each car's latest step
    spent: dict[str, float] = {}  # J, by car

    def show(car: str, feedback: Any) -> None:
        prefix = f"{car}: " if car else ""
        step = f"{prefix}{feedback.phase} {feedback.sensor_id}".strip()
        if step != steps.get(car):
            steps[car] = step
            bar.set_description_str(step)
            stops = f"{feedback.stops_done} done, {feedback.stops_left} to go"
            tqdm.write(f"{feedback.energy_spent:7.0f} J  {step:<16} {stops}", file=sys.stderr)
        spent[car] = min(feedback.energy_spent, feedback.budget)
        bar.update(sum(spent.values()) - bar.n)

    with tqdm(total=budget or 1, bar_format=layout, leave=False, disable=None) as bar:
        yield show
