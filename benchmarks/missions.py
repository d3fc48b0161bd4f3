"""Missions in the built-in simulator: planned against delivered, safety, and utility.

usage: python benchmarks/missions.py [SCENARIO_OR_FOLDER...] [--generated N] [--runs 500]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import fmean

from all_knowing import LOSSES, ladder
from mission_layouts import KINDS, generated

from ctmc_ros.api import Pose, load_scenario
from ctmc_ros.cli.table import format_table
from ctmc_ros.mission.executive import Policy
from ctmc_ros.model.geometry import path_length
from ctmc_ros.sim.conditions import CONDITIONS, GAUGE_STEPS, IDEAL, as_surveyed
from ctmc_ros.sim.simulation import Simulation
from ctmc_ros.site.site import Site


@cache
def prepared(source, conditions):
    scenario = load_scenario(source) if isinstance(source, str) else generated(*source)
    scenario = as_surveyed(scenario, conditions)
    return scenario, Simulation(scenario), Site(scenario)


def one_run(job):
    source, conditions, policy, seed, compare = job
    scenario, simulation, site = prepared(source, conditions)
    began, events = time.process_time(), []
    summary = simulation.run(conditions, policy, seed, events.append)
    seconds = time.process_time() - began
    steps = ladder(scenario, site, conditions, seed, summary, events) if compare else None
    return summary, seconds, steps


def undisturbed(source):
    scenario, simulation, _ = prepared(source, IDEAL)
    events = []
    summary = simulation.run(IDEAL, Policy.CLOSED_LOOP, 0, events.append)
    plan = next(event for event in events if event["event"] == "plan")
    planned_length = path_length([Pose(*pose) for pose in plan["path"]])
    length = path_length([Pose(*event["pose"]) for event in events])
    return {
        "Scenario": scenario.name,
        "Planned": f"{summary.planned_utility:.1f}",
        "Delivered": f"{summary.delivered_utility / summary.planned_utility - 1:+.1%}",
        "Path": f"{length / planned_length - 1:+.1%}",
        "Harmed": str(len(summary.harmed)),
    }


def disturbed(source, conditions, args, pool):
    """A row of figures, and one of shares of the all-knowing planner's utility."""
    seeds = range(args.first_seed, args.first_seed + args.runs)
    jobs = [(source, conditions, Policy.CLOSED_LOOP, s, s in seeds[: args.compared]) for s in seeds]
    runs, seconds, ladders = zip(*pool.map(one_run, jobs, chunksize=5), strict=True)
    jobs = [(source, conditions, Policy.OPEN_LOOP, s, False) for s in seeds[: args.open_loop]]
    open_loop = [summary.delivered_utility for summary, *_ in pool.map(one_run, jobs, chunksize=5)]
    name = prepared(source, conditions)[0].name
    for seed, run in zip(seeds, runs, strict=True):
        if run.harmed or not run.returned or run.energy_spent > run.budget:
            print(f"{name}, seed {seed}: {run.facts()}", flush=True)
    delivered = fmean(run.delivered_utility for run in runs)
    error = fmean(abs(run.estimated_utility - run.delivered_utility) for run in runs)
    paired = fmean(run.delivered_utility for run in runs[: args.open_loop or None])
    figures = {
        "Scenario": name,
        "Stranded": str(sum(not run.returned for run in runs)),
        "Over budget": str(sum(run.energy_spent > run.budget for run in runs)),
        "Most spent": f"{max(run.energy_spent / run.budget for run in runs):.1%}",
        "Harmed": str(sum(len(run.harmed) for run in runs)),
        "Stops": str(sum(len(run.charged) + len(run.skipped) for run in runs)),
        "Delivered": f"{delivered:.1f}",
        "Estimate": f"{error / delivered:.1%}",
        "Forecast": f"{fmean(run.forecast_utility for run in runs) / delivered - 1:+.1%}",
        "Of open loop": f"{paired / fmean(open_loop):.2f}" if open_loop else "",
        "CPU s": f"{fmean(seconds):.2f}",
    }
    steps = [fmean(step) for step in zip(*filter(None, ladders), strict=True)]
    if not steps:
        return figures, None
    losses = {loss: f"{(steps[n] - steps[n + 1]) / steps[0]:.1%}" for n, loss in enumerate(LOSSES)}
    share = f"{steps[-1] / steps[0]:.1%}"
    return figures, {"Scenario": name, "All-knowing": f"{steps[0]:.1f}", "Share": share, **losses}


def show(title, rows):
    if rows:
        table = [list(row.values()) for row in rows]
        print(f"\n{title}\n{format_table(list(rows[0]), table, '<' + '>' * (len(rows[0]) - 1))}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="default: the three shipped ones")
    parser.add_argument("--generated", type=int, default=0, help="layouts of each of three kinds")
    parser.add_argument("--conditions", choices=CONDITIONS, default="hardware")
    parser.add_argument("--gauges", nargs="+", choices=GAUGE_STEPS, help="taken in turn")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--open-loop", type=int, default=500, help="runs also made in open loop")
    parser.add_argument("--compared", type=int, default=20, help="runs also planned all-knowing")
    parser.add_argument("--first-seed", type=int, default=1000, help="away from the tests' seeds")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    sources = []
    for name in args.scenarios or ([] if args.generated else ["office", "soccer_field", "lab"]):
        files = sorted(Path(name).glob("*.json")) + sorted(Path(name).glob("*.yaml"))
        sources += [str(file) for file in files if file.stem != "expected"] or [name]
    sources += [(kind, args.first_seed + n) for kind in KINDS for n in range(args.generated)]
    conditions = CONDITIONS[args.conditions]
    conditions = replace(conditions, gauges=tuple(args.gauges or conditions.gauges))
    with ProcessPoolExecutor(args.jobs) as pool:
        show("With no disturbance, against the first plan", list(pool.map(undisturbed, sources)))
        if conditions != IDEAL:
            rows = [disturbed(source, conditions, args, pool) for source in sources]
            show(f"{args.runs} runs under {args.conditions} conditions", [row[0] for row in rows])
            show("Of what an all-knowing planner delivers", [row[1] for row in rows if row[1]])


if __name__ == "__main__":
    main()
