"""The scheduling policies on a folder of scenarios, and on tiny cases against the optimum.

    python benchmarks/schedule.py folder FOLDER [--periods 20] [--time-limit 30]
    python benchmarks/schedule.py tiny [--cases 40] [--time-limit S]

A folder's expected.json may give each case's utility by some reference policy as "look-ahead".
Every schedule is checked by the tests' independent audit. `tiny` needs SciPy 1.9 or later.
"""

import argparse
import json
import sys
import time
from itertools import combinations, permutations, product
from pathlib import Path
from random import Random
from statistics import fmean

import numpy as np

from ctmc_ros import api
from ctmc_ros.cli.table import format_table
from ctmc_ros.service.scheduling.rules import RULES

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.schedules import audit, metres, random_network


def compare_policies(folder, periods, time_limit):
    reference = folder / "expected.json"
    expected = json.loads(reference.read_text()) if reference.exists() else {}
    rows, shares = [], []
    for path in sorted({*folder.glob("*.json"), *folder.glob("*.yaml")} - {reference}):
        scenario = api.load_scenario(str(path))
        rules = [audit(scenario, api.schedule(scenario, periods, policy=r))[0] for r in RULES]
        began = time.process_time()
        result = api.schedule(scenario, periods, time_limit=time_limit, one_more_tour=True)
        seconds, utility = time.process_time() - began, audit(scenario, result)[0]
        known = expected.get(path.stem, {})
        share = utility / known["look-ahead"] if known.get("periods") == periods else None
        shares += [share] if share else []
        figures = [f"{each:.0f}" for each in (*rules, utility, result.one_more_tour or 0)]
        ratios = [f"{utility / max(rules):.3f}", f"{share:.1%}" if share else ""]
        rows.append([path.stem, *figures, *ratios, f"{result.solve_seconds:.1f}", f"{seconds:.1f}"])
    titles = ["Case", *RULES, "look-ahead", "+1 tour", "/ best rule", "/ reference", "s", "CPU s"]
    print(format_table(titles, rows, "<" + ">" * (len(titles) - 1)))
    if shares:
        print(f"Mean: {fmean(shares):.1%} of the reference")


class Programme:
    """A mixed-integer programme with named variables, all from 0 up."""

    def __init__(self):
        self.columns, self.rows = {}, []

    def variable(self, name, most, *, whole=False):
        self.columns[name] = len(self.columns), most, whole

    def require(self, terms, least=-np.inf, most=np.inf):
        self.rows.append((terms, least, most))

    def minimum(self, terms):
        from scipy.optimize import Bounds, LinearConstraint, milp

        _, most, whole = zip(*self.columns.values(), strict=True)
        rows, lows, highs = zip(*self.rows, strict=True)
        result = milp(
            self._row(terms),
            constraints=LinearConstraint(np.array([*map(self._row, rows)]), lows, highs),
            integrality=np.array(whole, dtype=int),
            bounds=Bounds(0, np.array(most)),
            options={"mip_rel_gap": 1e-5},
        )
        assert result.success, result.message
        return result.fun

    def _row(self, terms):
        row = np.zeros(len(self.columns))
        for name, factor in terms:
            row[self.columns[name][0]] += factor
        return row


def optimum(scenario, periods):
    """The most utility and, if that meets every task, the least energy for it."""
    charger, service, sensors = scenario.charger, scenario.service, scenario.sensors
    subsets = [c for n in range(1, len(sensors) + 1) for c in combinations(sensors, n)]
    travel = [
        charger.travel_cost * min(metres(scenario, p) for p in permutations(c)) for c in subsets
    ]
    tours = [(c, cost) for c, cost in zip(subsets, travel, strict=True) if cost <= charger.budget]
    model, gains, spent = Programme(), [], []
    for t, k in product(range(periods), range(service.tours)):
        for n in range(len(tours)):
            model.variable(("tour", t, k, n), 1, whole=True)
        model.require([(("tour", t, k, n), 1) for n in range(len(tours))], most=1)
        energy = [(("tour", t, k, n), cost) for n, (_, cost) in enumerate(tours)]
        for s in sensors:
            model.variable(("give", t, k, s.id), s.capacity)
            visits = [(("tour", t, k, n), -s.capacity) for n, (c, _) in enumerate(tours) if s in c]
            model.require([(("give", t, k, s.id), 1), *visits], most=0)
            energy.append((("give", t, k, s.id), charger.charge_cost))
        model.require(energy, most=charger.budget)
        spent += energy
    for t, s in product(range(periods), sensors):
        model.variable(("keep", t, s.id), s.capacity)
        model.variable(("live", t, s.id), 1, whole=True)
        for task in scenario.tasks:
            model.variable(("use", t, s.id, task.id), s.capacity)
        stock = 0 if t else s.residual
        before = [(("give", t, k, s.id), 1) for k in range(service.tours)]
        before += [(("keep", t - 1, s.id), 1)] if t else []
        after = [(("use", t, s.id, task.id), -1) for task in scenario.tasks]
        after.append((("keep", t, s.id), -1))
        model.require(before, most=s.capacity - stock)
        model.require([*before, *after, (("live", t, s.id), -s.drain * service.period)], -stock)
        model.require([*after, (("live", t, s.id), s.capacity)], least=0)
    for t, task in product(range(periods), scenario.tasks):
        earned = [(("use", t, key, task.id), weight) for key, weight in task.weights.items()]
        model.require(earned, most=task.threshold)
        gains += earned
    utility = -model.minimum([(name, -weight) for name, weight in gains])
    everything = periods * sum(task.threshold for task in scenario.tasks)
    if utility < everything * (1 - 1e-7):
        return utility, None
    model.require(gains, least=everything * (1 - 1e-7))
    return utility, model.minimum(spent)


def compare_with_optimum(cases, first, time_limit):
    shares, energies, seconds = [], [], []
    for seed in range(first, first + cases):
        random = Random(seed)
        periods = random.randint(3, 5)
        scenario = random_network(
            seed,
            sensors=random.randint(3, 6),
            tasks=random.randint(2, 5),
            budget=random.choice((400, 600, 800, 1500)),
            tours=random.choice((1, 1, 1, 2)),
        )
        best, least = optimum(scenario, periods)
        began = time.process_time()
        utility, energy = audit(scenario, api.schedule(scenario, periods, time_limit=time_limit))
        seconds.append(time.process_time() - began)
        shares.append(utility / best if best else 1.0)
        energies += [energy / least] if least else []
        if shares[-1] < 0.995 or (least and energy > 1.01 * least):
            print(f"case {seed}: utility {shares[-1]:.2%}, energy {energy:.0f} J, least {least}")
    print(f"Utility: {fmean(shares):.2%} of the optimum, at worst {min(shares):.2%}")
    if energies:
        print(
            f"Energy in the {len(energies)} cases that can meet every task: "
            f"{fmean(energies):.2%} of the least, at worst {max(energies):.2%}"
        )
    print(f"CPU: {fmean(seconds):.1f} s a case")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    commands = parser.add_subparsers(dest="command", required=True)
    folder, tiny = commands.add_parser("folder"), commands.add_parser("tiny")
    folder.add_argument("folder", type=Path)
    folder.add_argument("--periods", type=int, default=20)
    folder.add_argument("--time-limit", type=float, default=30.0)
    tiny.add_argument("--cases", type=int, default=40)
    tiny.add_argument("--first", type=int, default=0, help="the first case's seed")
    tiny.add_argument("--time-limit", type=float)
    args = parser.parse_args()
    if args.command == "folder":
        compare_policies(args.folder, args.periods, args.time_limit)
    else:
        compare_with_optimum(args.cases, args.first, args.time_limit)


if __name__ == "__main__":
    main()
