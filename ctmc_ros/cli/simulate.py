"""`ctmc simulate`: missions in the built-in simulator, without ROS."""

import argparse
import json
import shlex
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from ctmc_ros.cli import arguments, periods
from ctmc_ros.cli.progress import site_progress
from ctmc_ros.cli.table import format_facts
from ctmc_ros.mission.executive import Policy
from ctmc_ros.mission.journal import Event, Journal
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.planning.options import Options
from ctmc_ros.sim.conditions import CONDITIONS, GAUGE_STEPS, as_surveyed
from ctmc_ros.sim.simulation import Simulation
from ctmc_ros.sim.summary import Summary
from ctmc_ros.site.progress import OnProgress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument("--conditions", choices=CONDITIONS, default="ideal")
    parser.add_argument(
        "--gauge", choices=GAUGE_STEPS, help="the battery's; default: that of the conditions"
    )
    parser.add_argument("--policy", choices=[each.value for each in Policy], default="closed-loop")
    arguments.add_algorithm(parser)
    parser.add_argument("--runs", type=arguments.positive_count, default=1, metavar="N")
    arguments.add_seed(parser)
    periods.add_arguments(parser)
    parser.add_argument(
        "--journal-dir",
        type=Path,
        metavar="FOLDER",
        help="keep each run's journal, for ctmc report",
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    conditions, stated = CONDITIONS[args.conditions], load_scenario(args.scenario)
    if args.gauge:
        conditions = replace(conditions, gauges=(args.gauge,))
    scenario = as_surveyed(stated, conditions)
    if periods.wanted(args):
        return periods.simulate(args, scenario, conditions)
    summaries: list[Summary] = []
    records: list[dict[str, Any]] = []
    with site_progress() as show:
        simulation = Simulation(scenario, Options(algorithm=args.algorithm))
        for done, seed in enumerate(range(args.seed, args.seed + args.runs)):
            record: dict[str, Any] = {"seed": seed}
            with ExitStack() as stack:
                listeners: list[Callable[[Event], None]] = [
                    partial(_show_run, show, done, args.runs, scenario.charger.budget)
                ]
                if args.journal_dir is not None:
                    journal = stack.enter_context(closing(Journal.create(args.journal_dir)))
                    listeners.append(journal.append)
                    record["journal"] = str(journal.path)
                on_event = partial(_tell, listeners)
                summaries.append(simulation.run(conditions, Policy(args.policy), seed, on_event))
            records.append(asdict(summaries[-1]) | record)
    if args.json:
        print(json.dumps({"format": 1, "runs": records}))
    else:
        facts = summaries[0].facts() if args.runs == 1 else _describe_all(summaries)
        if scenario is not stated:
            facts["Note"] = (
                f"the robot was told the survey_error of these conditions, "
                f"{scenario.survey_error:g} m, as the scenario states none"
            )
        if journal_path := records[-1].get("journal"):
            facts["Journal"] = journal_path if args.runs == 1 else str(args.journal_dir)
            facts["Next"] = f"ctmc report {shlex.quote(journal_path)}"
        print(format_facts(facts))
    return 0


def _show_run(show: OnProgress, done: int, runs: int, budget: float, event: Event) -> None:
    show("simulating", (done + min(sum(event["energy"].values()) / (budget or 1.0), 1.0)) / runs)


def _tell(listeners: Sequence[Callable[[Event], None]], event: Event) -> None:
    for listener in listeners:
        listener(event)


def _describe_all(summaries: list[Summary]) -> dict[str, str]:
    safe = sum(each.returned and each.energy_spent <= each.budget for each in summaries)
    spent = [each.energy_spent for each in summaries]
    return {
        "Runs": f"{len(summaries)}, of which {safe} came home within budget",
        "Left out": summaries[0].left_out_in_words(),
        "Harmed": f"{sum(len(each.harmed) for each in summaries)} sensors in "
        f"{sum(len(each.charged) + len(each.skipped) for each in summaries)} stops",
        "Mean utility": f"{fmean(each.delivered_utility for each in summaries):.1f} delivered, "
        f"{fmean(each.planned_utility for each in summaries):.1f} planned, "
        f"{fmean(each.estimated_utility for each in summaries):.1f} by the robot's estimate",
        "Energy": f"{fmean(spent):.1f} J on average and {max(spent):.1f} J at most, "
        f"of {summaries[0].budget:g} J",
    }
