"""`ctmc demo`, which `./run demo` calls."""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ctmc_ros.cli import arguments, periods
from ctmc_ros.cli.table import format_facts
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.report.history import History
from ctmc_ros.report.html.page import write_report
from ctmc_ros.report.plots.route import plot_route
from ctmc_ros.sim.conditions import CONDITIONS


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
        help="the most that simulated time may outrun real time; default: 50",
    )
    parser.add_argument(
        "--journal-dir",
        type=Path,
        default=Path("missions"),
        metavar="FOLDER",
        help="for the journal, the picture and the report; default: missions",
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario)
    try:
        from ctmc_ros.nodes.clients.demo import run_demo
    except ImportError as error:
        raise InputError(
            f"this needs ROS 2 and the built package ({error}); use ./run demo in the checkout, "
            "or ctmc simulate"
        ) from None

    print(f"Starting the nodes for {scenario.name}", file=sys.stderr)
    if periods.wanted(args):
        return periods.demo(args, scenario)
    try:
        with _Progress(scenario.charger.budget) as progress:
            summary, journal = run_demo(
                args.scenario,
                scenario,
                args.journal_dir,
                args.algorithm,
                args.speed_up,
                progress.show,
                args.conditions,
                args.seed,
            )
    except RobotError as error:
        print(f"ctmc demo: {error}", file=sys.stderr)
        return 1
    history = History(journal)
    picture, report = journal.with_suffix(".png"), journal.with_suffix(".html")
    plot_route(history, picture)
    write_report(history, report)
    files = {"journal": str(journal), "picture": str(picture), "report": str(report)}
    if args.json:
        print(json.dumps({"format": 1, **asdict(summary), **files}))
    else:
        named = {name.capitalize(): path for name, path in files.items()}
        print(format_facts(summary.facts() | named))
    return 0 if summary.outcome == "completed" else 1


class _Progress:
    """A line for each step, and on a terminal a bar for the budget. All on standard error."""

    def __init__(self, budget: float) -> None:
        layout = "{desc:<16} {bar} {n:.0f} of {total:.0f} J"
        self._bar = tqdm(total=budget or 1, bar_format=layout, leave=False, disable=None)
        self._step = ""

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *_exception: object) -> None:
        self._bar.close()

    def show(self, feedback: Any) -> None:
        step = f"{feedback.phase} {feedback.sensor_id}".strip()
        if step != self._step:
            self._step = step
            self._bar.set_description_str(step)
            stops = f"{feedback.stops_done} done, {feedback.stops_left} to go"
            tqdm.write(f"{feedback.energy_spent:7.0f} J  {step:<16} {stops}", file=sys.stderr)
        self._bar.update(min(feedback.energy_spent, feedback.budget) - self._bar.n)
