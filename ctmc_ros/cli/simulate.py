"""`ctmc simulate`: missions in the built-in simulator, without ROS."""

import argparse
import json
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from statistics import fmean

from ctmc_ros.cli import arguments, periods
from ctmc_ros.cli.progress import site_progress
from ctmc_ros.cli.table import format_facts
from ctmc_ros.mission.executive import Policy
from ctmc_ros.mission.journal import Event, Journal
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.planning.options import Options
from ctmc_ros.sim.conditions import CONDITIONS, GAUGE_STEPS, Conditions, as_surveyed
from ctmc_ros.sim.fleet_summary import FleetSummary
from ctmc_ros.sim.simulation import Simulation
from ctmc_ros.sim.summary import Summary
from ctmc_ros.site.progress import OnProgress, supervised
from ctmc_ros.traffic.berths import check_fleet_size, moved_in_words, with_berths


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
    check_fleet_size(stated)
    if args.gauge:
        conditions = replace(conditions, gauges=(args.gauge,))
    # A scenario that states no survey error may get the survey error of the conditions.
    scenario = as_surveyed(stated, conditions)
    if periods.wanted(args):
        return periods.simulate(args, scenario, conditions)
    notes = []
    if scenario is not stated:
        notes.append(
            f"the robot was told the survey_error of these conditions, "
            f"{scenario.survey_error:g} m, as the scenario states none"
        )
    with site_progress() as show:
        placed = with_berths(scenario)  # each car that shares a depot gets its own place to park
        runs = _fleet_runs if len(placed.cars) > 1 else _single_runs
        summaries, files = zip(*runs(args, placed, conditions, show), strict=True)
    if args.json:
        seeds = range(args.seed, args.seed + args.runs)
        rows = zip(summaries, seeds, files, strict=True)
        records = [asdict(summary) | {"seed": seed} | paths for summary, seed, paths in rows]
        print(json.dumps({"format": 1, "runs": records}))
        return 0
    facts = summaries[0].facts() if args.runs == 1 else _describe_all(summaries)
    facts["Note"] = "; ".join(filter(None, [*notes, moved_in_words(scenario, placed)]))
    if journal := files[-1].get("journal"):
        facts["Journal"] = journal if args.runs == 1 else str(args.journal_dir)
        facts["Next"] = f"ctmc report {shlex.quote(journal)}"
    facts["Report"] = files[-1].get("report", "")
    print(format_facts(facts))
    return 0


def _single_runs(
    args: argparse.Namespace, scenario: Scenario, conditions: Conditions, show: OnProgress
) -> Iterator[tuple[Summary, dict[str, str]]]:
    """Runs one car's missions, and yields each summary with the paths of its files."""
    scenario = scenario.of_car(scenario.cars[0].id)
    simulation = Simulation(scenario, Options(algorithm=args.algorithm))
    budget = scenario.charger.budget

    def on_event(done: int, journal: Journal | None, event: Event) -> None:
        """Shows progress and journals the event. `done` is the number of finished runs."""
        share_spent = sum(event["energy"].values()) / budget if budget else 1.0
        show("simulating", (done + min(share_spent, 1.0)) / args.runs)
        if journal is not None:
            journal.append(event)

    for done in range(args.runs):
        journal = None if args.journal_dir is None else Journal.create(args.journal_dir)
        with nullcontext() if journal is None else closing(journal):
            listener = partial(on_event, done, journal)
            summary = simulation.run(conditions, Policy(args.policy), args.seed + done, listener)
        yield summary, {} if journal is None else {"journal": str(journal.path)}


def _fleet_runs(
    args: argparse.Namespace, scenario: Scenario, conditions: Conditions, show: OnProgress
) -> Iterator[tuple[Summary, dict[str, str]]]:
    """Runs a fleet's missions, and yields each summary with the paths of its files."""
    from ctmc_ros.report.html.service import write_service_page
    from ctmc_ros.sim.fleet_mission import FleetSimulation

    simulation = FleetSimulation(scenario, args.algorithm)
    for done in range(args.runs):
        show("simulating", done / args.runs)
        with periods.store_folder(args.journal_dir, "mission") as folder:
            begun = simulation.begin(folder, conditions, args.seed + done, Policy(args.policy))
            with supervised(on_progress=lambda _what, _share: None):  # hides planning progress
                summary = simulation.finish(begun)
            if args.journal_dir is None:
                cars = {key: replace(car, journals=[]) for key, car in summary.cars.items()}
                yield replace(summary, cars=cars), {}
            else:
                yield summary, {"report": str(write_service_page(folder))}


def _describe_all(summaries: Sequence[Summary]) -> dict[str, str]:
    """Returns the rows of the table that sums up several runs."""
    safe = sum(each.safe for each in summaries)
    collisions = [each.collisions for each in summaries if isinstance(each, FleetSummary)]
    fell_short = Counter(key for each in summaries for key in each.fell_short)
    spent = [each.energy_spent for each in summaries]
    return {
        "Runs": f"{len(summaries)}, of which {safe} came home within budget",
        "Left out": summaries[0].left_out_in_words(),
        "Fell short": ", ".join(f"{key} ({runs} of the runs)" for key, runs in fell_short.items()),
        "Harmed": f"{sum(len(each.harmed) for each in summaries)} sensors in "
        f"{sum(len(each.charged) + len(each.skipped) for each in summaries)} stops",
        "Collisions": str(sum(collisions)) if collisions else "",
        "Mean utility": f"{fmean(each.delivered_utility for each in summaries):.1f} delivered, "
        f"{fmean(each.planned_utility for each in summaries):.1f} planned, "
        f"{fmean(each.estimated_utility for each in summaries):.1f} by the robot's estimate",
        "Energy": f"{fmean(spent):.1f} J on average and {max(spent):.1f} J at most, "
        f"of {summaries[0].budget:g} J",
    }
