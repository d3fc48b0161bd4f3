"""`ctmc simulate`: missions in the built-in simulator, without ROS."""

import argparse
import json
import shlex
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from tqdm import tqdm

from ctmc_ros.cli import arguments
from ctmc_ros.cli.table import format_facts
from ctmc_ros.mission.executive import Policy
from ctmc_ros.mission.journal import Journal
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.planning.options import Options
from ctmc_ros.sim.conditions import CONDITIONS
from ctmc_ros.sim.simulation import Simulation
from ctmc_ros.sim.summary import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument("--conditions", choices=CONDITIONS, default="ideal")
    parser.add_argument("--policy", choices=[each.value for each in Policy], default="closed-loop")
    arguments.add_algorithm(parser)
    parser.add_argument("--runs", type=arguments.positive_count, default=1, metavar="N")
    arguments.add_seed(parser)
    parser.add_argument(
        "--journal-dir",
        type=Path,
        metavar="FOLDER",
        help="keep each run's journal, for ctmc report",
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    simulation = Simulation(load_scenario(args.scenario), Options(algorithm=args.algorithm))
    setting = CONDITIONS[args.conditions], Policy(args.policy)
    summaries: list[Summary] = []
    records: list[dict[str, Any]] = []
    seeds = range(args.seed, args.seed + args.runs)
    for seed in tqdm(seeds, unit="run", leave=False, disable=None if args.runs > 1 else True):
        record: dict[str, Any] = {"seed": seed}
        if args.journal_dir is None:
            summary = simulation.run(*setting, seed)
        else:
            with closing(Journal.create(args.journal_dir)) as journal:
                summary = simulation.run(*setting, seed, journal.append)
            record["journal"] = str(journal.path)
        summaries.append(summary)
        records.append(asdict(summary) | record)
    if args.json:
        print(json.dumps({"format": 1, "runs": records}))
    else:
        facts = summaries[0].facts() if args.runs == 1 else _describe_all(summaries)
        if journal_path := records[-1].get("journal"):
            facts["Journal"] = journal_path if args.runs == 1 else str(args.journal_dir)
            facts["Next"] = f"ctmc report {shlex.quote(journal_path)}"
        print(format_facts(facts))
    return 0


def _describe_all(summaries: list[Summary]) -> dict[str, str]:
    safe = sum(each.returned and each.energy_spent <= each.budget for each in summaries)
    spent = [each.energy_spent for each in summaries]
    return {
        "Runs": f"{len(summaries)}, of which {safe} came home within budget",
        "Mean utility": f"{fmean(each.delivered_utility for each in summaries):.1f} delivered, "
        f"{fmean(each.planned_utility for each in summaries):.1f} planned, "
        f"{fmean(each.estimated_utility for each in summaries):.1f} by the robot's estimate",
        "Energy": f"{fmean(spent):.1f} J on average and {max(spent):.1f} J at most, "
        f"of {summaries[0].budget:g} J",
    }
