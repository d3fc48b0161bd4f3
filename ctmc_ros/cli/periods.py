"""`--periods` of `ctmc simulate` and `ctmc demo`: a service in place of one mission."""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from ctmc_ros.cli import arguments
from ctmc_ros.cli.progress import site_progress
from ctmc_ros.cli.table import format_facts
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario, Service
from ctmc_ros.planning.options import DEFAULT_ALGORITHM
from ctmc_ros.service import store
from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.schedule import DEFAULT_POLICY, POLICIES
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.sim.conditions import Conditions
from ctmc_ros.site.fleet import first_site
from ctmc_ros.site.progress import supervised
from ctmc_ros.traffic.berths import with_berths


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--periods",
        type=arguments.positive_count,
        metavar="N",
        help="run a service for N periods, in place of one mission",
    )
    parser.add_argument(
        "--schedule", choices=POLICIES, help=f"the service's policy; default: {DEFAULT_POLICY}"
    )


def wanted(args: argparse.Namespace) -> bool:
    """Return whether --periods asks for a service, and raise if other options conflict."""
    if args.schedule and not args.periods:
        raise InputError("--schedule needs --periods")
    single = args.algorithm != DEFAULT_ALGORITHM or vars(args).get("policy") == "open-loop"
    if args.periods and single:
        raise InputError("--algorithm and --policy are for one mission; --periods takes --schedule")
    return bool(args.periods)


def simulate(args: argparse.Namespace, scenario: Scenario, conditions: Conditions) -> int:
    """Run `ctmc simulate --periods`, print the results, and return the exit status."""
    # These modules are imported late, because a single mission does not need them.
    from ctmc_ros.report.html.service import write_service_page
    from ctmc_ros.sim.service import ServiceSimulation

    settings = DispatcherSettings(policy=args.schedule or DEFAULT_POLICY)
    calendar = Calendar(scenario.service or Service())
    runs: list[dict[str, Any]] = []
    with site_progress() as show:
        scenario = with_berths(scenario)
        site = first_site(scenario)

        def on_period(done: int) -> None:
            show("simulating", (len(runs) + done / args.periods) / args.runs)

        for seed in range(args.seed, args.seed + args.runs):
            with store_folder(args.journal_dir, "service") as folder:
                simulation = ServiceSimulation(scenario, site, folder, conditions, seed)
                # The empty callback hides the planner's progress.
                with supervised(on_progress=lambda _what, _share: None):
                    outcome = simulation.run(args.periods, settings, on_period)
                runs.append({"seed": seed, "utility": outcome.utility, **asdict(outcome)})
                if args.journal_dir is not None:
                    runs[-1]["page"] = str(write_service_page(folder))
    if args.json:
        print(json.dumps({"format": 1, "runs": runs, "timezone": calendar.zone_name}))
    else:
        facts = _facts(runs, args.periods * sum(task.threshold for task in scenario.tasks))
        print(format_facts(facts | {"Hours": calendar.describe()}))
    return 0


def demo(args: argparse.Namespace, scenario: Scenario) -> int:
    """Run `ctmc demo --periods` on the ROS nodes, print the results, and return the exit status."""
    from ctmc_ros.nodes.clients.service_demo import run_service_demo
    from ctmc_ros.report.html.service import write_service_page

    folder = store.new_folder(args.journal_dir, "service")
    try:
        truth = run_service_demo(
            scenario,
            folder,
            args.periods,
            {"speed_up": args.speed_up, "conditions": args.conditions, "seed": args.seed},
            args.schedule or DEFAULT_POLICY,
            lambda line: print(line, file=sys.stderr),
        )
    except RobotError as error:
        print(f"ctmc demo: {error}", file=sys.stderr)
        return 1
    snapshot, page = store.read(folder), str(write_service_page(folder))
    utilities = [period.utility for period in snapshot.periods]
    result = {
        "estimated_utilities": utilities,
        "tours": snapshot.state.tours,
        "harmed": list(truth.harmed),
        "needs": snapshot.state.needs(),
        "page": page,
        "timezone": snapshot.state.timezone,
    }
    facts = {
        "Utility": f"{sum(utilities):.1f} by the robot's estimate",
        "By period": ", ".join(f"{each:.1f}" for each in utilities),
        "Tours": str(snapshot.state.tours),
        "Harmed": ", ".join(truth.harmed),
        "Needs a person": "; ".join(snapshot.state.needs()),
        "Page": page,
        "Hours": snapshot.state.hours,
    }
    print(json.dumps({"format": 1, **result}) if args.json else format_facts(facts))
    return 0


@contextmanager
def store_folder(parent: Path | None, kind: str) -> Iterator[Path]:
    """Yield a new folder for a dispatcher's store, under `parent` and named after `kind`.

    If `parent` is None, the folder is temporary and is removed afterwards.
    """
    if parent is not None:
        yield store.new_folder(parent, kind)
        return
    with tempfile.TemporaryDirectory(prefix="ctmc_") as name:
        yield Path(name)


def _facts(runs: list[dict[str, Any]], most: float) -> dict[str, str]:
    """Return the summary's lines by label. `most` is the utility that all tasks could earn."""

    def mean(key: str) -> float:
        return fmean(run[key] for run in runs)

    def total(key: str) -> float:
        return float(sum(run[key] for run in runs))

    return {
        "Runs": f"{len(runs)}, of which {total('stranded'):g} left a car stranded",
        "Utility": f"{mean('utility'):.1f} of {most:g}, {mean('estimated_utility'):.1f} by the "
        "robot's estimate",
        "Tours": f"{mean('tours'):g} for {mean('energy_spent'):.0f} J; "
        f"{total('over_budget'):g} over budget",
        "Docking": f"{mean('failed_dockings'):g} failed; the battery was never below "
        f"{min(run['lowest_battery'] for run in runs):.0%}",
        "Outside hours": f"{total('rf_outside_hours'):.0f} s of RF, "
        f"{total('away_outside_hours'):.0f} s on a tour",
        "Collisions": f"{total('collisions'):g} between cars" if total("collisions") else "",
        "Harmed": ", ".join(key for run in runs for key in run["harmed"]),
        "Needs a person": "; ".join(runs[-1]["needs"]) if len(runs) == 1 else "",
        "Page": ", ".join(run.get("page", "") for run in runs if "page" in run),
    }
