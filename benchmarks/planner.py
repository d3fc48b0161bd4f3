"""The planners against their targets, a row at a time, on one core.

    python benchmarks/planner.py --cases FOLDER --oplib FOLDER --top FOLDER [ROW ...]

The rows `orienteering` and `teams` need PyVRP 0.14, which nothing else does. The exit status is 1
if a target is missed.
"""

import argparse
import os
import resource
import sys
import time
from pathlib import Path
from statistics import fmean, median

import numpy as np
from planner_instances import (
    draw_contested,
    draw_orienteering,
    draw_paper,
    read_cases,
    read_oplib,
    read_top,
)

from ctmc_ros import api
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.solve import solve
from ctmc_ros.site.pricing import price
from ctmc_ros.site.site import Site

PRIZE_RATIO = 3  # PyVRP did best with this, of 3, 10, 100 and 1000
TEAM_PRIZE_RATIO = 10  # for each car


def timed(problem, *options, **more):
    """The solution and its seconds, after checking the plan."""
    began = time.perf_counter()
    solution = solve(problem, Options(*options, **more))
    seconds = time.perf_counter() - began
    tour, joules = list(solution.tour), solution.allocation
    earned = np.minimum((problem.weights * joules).sum(axis=0), problem.thresholds).sum()
    held = problem.capacity * np.isin(np.arange(len(joules)), tour)
    assert len(set(tour)) == len(tour) and problem.energy(tour) <= problem.budget
    assert (joules >= 0).all() and (joules.sum(axis=1) <= held * (1 + 1e-12)).all()
    assert np.isclose(earned, solution.utility)
    return solution, seconds


def verdict(text, met):
    print(f"  {'met' if met else 'MISSED'}: {text}")
    return met


def refined_shares(instances, seconds, seed):
    shares = []
    for instance in instances:
        solution, took = timed(instance.problem, "refined", seed, seconds)
        share, before = (
            100 * (value + instance.depot_score) / instance.best
            for value in (solution.utility, solution.rc_ratio_utility)
        )
        print(f"  {instance.name:20} {share:7.2f} % in {took:5.2f} s; RC-ratio {before:6.2f} %")
        shares.append(share)
    return shares


def paper(args):
    """refined, 1 s, against the best known"""
    shares = refined_shares(read_cases(args.cases, "paper-*"), 1, args.seed)
    mean, least = fmean(shares), min(shares)
    text = f"mean {mean:.2f} % (99.8 or more), lowest {least:.2f} % (99 or more)"
    return verdict(text, mean >= 99.8 and least >= 99)


def contested(args):
    """refined, 5 s, against the best known"""
    mean = fmean(refined_shares(read_cases(args.cases, "intel-lab-*", "contested-*"), 5, args.seed))
    return verdict(f"mean {mean:.2f} % (99.5 or more)", mean >= 99.5)


def orienteering(args):
    """refined and PyVRP, 10 s, against the published scores"""
    from planner_rival import pyvrp_score

    instances = read_oplib(args.oplib)
    ours, theirs = fmean(refined_shares(instances, 10, args.seed)), []
    for instance in instances:
        score = pyvrp_score(instance.problem, 10, args.seed, PRIZE_RATIO)
        theirs.append(100 * (score + instance.depot_score) / instance.best)
        print(f"  {instance.name:20} {theirs[-1]:7.2f} % by PyVRP")
    text = f"mean {ours:.2f} % (99.5 or more), PyVRP {fmean(theirs):.2f} %"
    return verdict(text, ours >= 99.5 and ours > fmean(theirs))


def teams(args):
    """refined through the API and PyVRP, 10 s, against the best known team orienteering scores"""
    from planner_rival import pyvrp_score

    ours, theirs, slowest = [], [], 0.0
    for scenario, best in read_top(args.top):
        began = time.perf_counter()
        plan = api.plan(scenario, Options(seed=args.seed, time_limit=10))
        took = time.perf_counter() - began
        problem = price(scenario, Site(scenario), api.paper_costs(scenario)).problem
        numbers = {sensor.id: number for number, sensor in enumerate(scenario.sensors)}
        tours = [[numbers[key] for key in tour.tour] for tour in plan.tours]
        assert len(set(plan.tour)) == len(plan.tour)
        assert all(problem.energy(tour) <= problem.budget for tour in tours)
        ours.append(100 * sum(problem.thresholds[tour].sum() for tour in tours) / best)
        score = pyvrp_score(problem, 10, args.seed, TEAM_PRIZE_RATIO, len(tours), fineness=10_000)
        theirs.append(100 * score / best)
        slowest = max(slowest, took)
        print(f"  {scenario.name:20} {ours[-1]:7.2f} % in {took:5.2f} s; PyVRP {theirs[-1]:6.2f} %")
    mean = fmean(ours)
    text = f"mean {mean:.2f} % (99.5 or more), PyVRP {fmean(theirs):.2f} %"
    return verdict(text, mean >= 99.5 and mean > fmean(theirs) and slowest <= 10)


def steady(args):
    """refined, 5 s, on 20 fresh contested problems, against a run ten times as long"""
    shares = []
    for seed in range(200 + 20 * args.seed, 220 + 20 * args.seed):
        instance = draw_contested(150, 75, 4500, seed)
        short = timed(instance.problem, "refined", args.seed, 5)[0].utility
        long = timed(instance.problem, "refined", args.seed + 1, 50)[0].utility
        shares.append(100 * short / long)
        print(f"  {instance.name:28} {shares[-1]:7.2f} % of {long:.2f}")
    text = f"mean {fmean(shares):.2f} %, lowest {min(shares):.2f} % (99.5 or more)"
    return verdict(text, min(shares) >= 99.5)


def exact(args):
    """exact, 2 s for 10 sensors and 60 s for 20"""
    proven = []
    for pattern, seconds in (("paper-10-*", 2), ("paper-20-*", 60)):
        for instance in read_cases(args.cases, pattern):
            solution, took = timed(instance.problem, "exact", args.seed, seconds)
            share = 100 * solution.utility / instance.best
            print(f"  {instance.name:20} {share:7.2f} % in {took:5.2f} s; {solution.optimal=}")
            proven.append(solution.optimal and took <= seconds and share > 99.97)
    return verdict(f"{sum(proven)} of {len(proven)} proven", all(proven))


def bound(args):
    """refined with an upper bound, 10 s"""
    gaps = []
    for instance in read_cases(args.cases, "paper-*"):
        solution, took = timed(instance.problem, "refined", args.seed, 10, upper_bound=True)
        gaps.append(100 * (solution.upper_bound / instance.best - 1))
        print(f"  {instance.name:20} {gaps[-1]:+7.2f} % in {took:5.2f} s")
    text = f"at most {max(gaps):.2f} % above the best known (10 or less)"
    return verdict(text, min(gaps) > -1e-4 and max(gaps) <= 10)


def rc_ratio(args):
    """rc-ratio's results, and its median time on 9 problems in the paper's setting"""
    cases = read_cases(args.cases, "*")
    same = sum(abs(timed(c.problem, "rc-ratio")[0].utility - c.rc_ratio) < 1e-3 for c in cases)
    ms = {}
    for sensors in (70, 100, 700, 1000):
        problems = (draw_paper(sensors, args.seed + k).problem for k in range(9))
        ms[sensors] = 1000 * median(timed(problem, "rc-ratio")[1] for problem in problems)
        print(f"  {sensors:4} sensors {ms[sensors]:7.1f} ms")
    growth = max(ms[700] / ms[70], ms[1000] / ms[100])
    text = f"{same} of {len(cases)} results as expected; 20 ms for 70 sensors and 1 s for 1000; "
    text += f"ten times the sensors take {growth:.1f} times as long (20 or less)"
    return verdict(text, same == len(cases) and ms[70] <= 20 and ms[1000] <= 1000 and growth <= 20)


def large(args):
    """refined, 30 s, on 2000 sensors and 1000 sparse tasks"""
    problem = draw_contested(2000, 1000, 38_000, args.seed).problem
    solution, took = timed(problem, "refined", args.seed, 30)
    gain = 100 * (solution.utility / solution.rc_ratio_utility - 1)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    text = f"{len(solution.tour)} stops, {gain:.1f} % above RC-ratio, {took:.2f} s, "
    text += f"{megabytes:.0f} MB at the peak (under 1000) {' '.join(solution.notes)}"
    return verdict(text, gain > 0 and took <= 30 and megabytes < 1000 and not solution.notes)


def drawn(args):
    """refined on fresh problems, against the better of itself and a run four times as long"""
    seeds = range(100 + 4 * args.seed, 104 + 4 * args.seed)
    kinds = [
        (1, [draw_paper(sensors, seed) for sensors in (40, 70) for seed in seeds]),
        (10, [draw_orienteering(250, seed) for seed in seeds[:2]]),
    ]
    for seconds, instances in kinds:
        for instance in instances:
            short = timed(instance.problem, "refined", args.seed, seconds)[0].utility
            long = timed(instance.problem, "refined", args.seed + 1, 4 * seconds)[0].utility
            print(f"  {instance.name:28} {100 * short / max(short, long):7.2f} % in {seconds} s")
    return True


ROWS = {
    row.__name__: row
    for row in (paper, contested, orienteering, teams, exact, bound, rc_ratio, large, drawn, steady)
}
FOLDERS = {"orienteering": "oplib", "teams": "top", "large": None, "drawn": None, "steady": None}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; default: all")
    parser.add_argument("--cases", type=Path, help="scenarios, with an expected.json")
    parser.add_argument("--oplib", type=Path, help="OPLib instances, with their solutions")
    parser.add_argument("--top", type=Path, help="team orienteering instances, with best_known.csv")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--cpu-time", action="store_true", help="count this process's CPU time, on a busy machine"
    )
    args = parser.parse_args()
    wall_clock = time.perf_counter
    if args.cpu_time:
        time.monotonic = time.perf_counter = time.process_time
    names = args.rows or list(ROWS)
    for name in names:
        if name not in ROWS:
            parser.error(f"there is no row {name!r}")
        folder = FOLDERS.get(name, "cases")
        if folder and not getattr(args, folder):
            parser.error(f"the row {name} needs --{folder}")

    sys.stdout.reconfigure(line_buffering=True)
    results = []
    for name in names:
        print(f"{name}: {ROWS[name].__doc__}")
        wall, cpu = wall_clock(), time.process_time()
        results.append(ROWS[name](args))
        cores = (time.process_time() - cpu) / (wall_clock() - wall)
        print(f"  had {cores:.2f} of a core, at a load of {os.getloadavg()[0]:.1f}")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
