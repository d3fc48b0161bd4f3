"""Whether every car comes home within its budget from among chair legs.

usage: python benchmarks/cramped_sites.py [SCENARIO...] [--runs 500] [--conditions field]

With no scenario, five rooms are generated. Their budget is too small for all that can be reached,
so that missions end with little to spare.
"""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from generated_sites import write_site
from tqdm import tqdm

from ctmc_ros.api import load_scenario
from ctmc_ros.cli.table import format_table
from ctmc_ros.mission.executive import Policy
from ctmc_ros.sim.conditions import CONDITIONS, as_surveyed
from ctmc_ros.sim.simulation import Simulation
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.site import Site
from ctmc_ros.tables.defaults import default_budget

KINDS = ("chairs", "legs", "chairs", "legs", "legs")
SIZE = (7, 5, 5)  # m, m and sensors
BUDGET_SHARE = 0.7  # of what `ctmc import` would give
HEADER = ["Site", "Reachable", "Charged", "Failed legs", "Most on the way home"]
HEADER += ["Stranded", "Over budget", "Most spent"]


def generated(folder, kind, seed, conditions):
    write_site(folder, kind, *SIZE, seed)
    rows = [line.split(",") for line in (folder / "sensors.csv").read_text().split()[1:]]
    data = {
        "format": 1,
        "name": f"{kind} {seed}",
        "map": "map.yaml",
        "depot": {"x": 0, "y": 0},
        "charger": {"budget": 1, "travel_cost": 13.33, "charge_cost": 75},
        "sensors": [{"id": s, "x": float(x), "y": float(y), "capacity": 0.3} for s, x, y in rows],
        "tasks": [{"id": s, "threshold": 1, "weights": {s: 1}} for s, _, _ in rows],
    }
    (folder / "site.json").write_text(json.dumps(data))
    scenario = as_surveyed(load_scenario(folder / "site.json"), conditions)
    budget = BUDGET_SHARE * default_budget(scenario, Site(scenario))
    return replace(scenario, charger=replace(scenario.charger, budget=budget))


def row(scenario, conditions, seeds):
    simulation, runs, failed, homeward = Simulation(scenario), [], 0, 0
    for seed in tqdm(seeds, scenario.name, mininterval=5):
        events = []
        runs.append(run := simulation.run(conditions, Policy.CLOSED_LOOP, seed, events.append))
        phases = [event["phase"] for event in events if event["event"] == "leg_failed"]
        failed, homeward = failed + len(phases), max(homeward, phases.count("returning"))
        if not run.returned or run.energy_spent > run.budget:
            print(f"{scenario.name}, seed {seed}: {run.message}; {run.facts()['Energy']}")
    site = Site(scenario)
    reachable = sum(bool(approaches_on(site).to(sensor)) for sensor in scenario.sensors)
    return [
        scenario.name,
        f"{reachable} of {len(scenario.sensors)}",
        f"{fmean(len(run.charged) for run in runs):.2f}",
        f"{failed / len(runs):.2f}",
        str(homeward),
        f"{sum(not run.returned for run in runs)} of {len(runs)}",
        str(sum(run.energy_spent > run.budget for run in runs)),
        f"{max(run.energy_spent / run.budget for run in runs):.1%}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--conditions", choices=CONDITIONS, default="field")
    parser.add_argument("--first-site", type=int, default=0, help="the first room's seed")
    args = parser.parse_args()
    conditions = CONDITIONS[args.conditions]
    with tempfile.TemporaryDirectory() as work:
        scenarios = [as_surveyed(load_scenario(name), conditions) for name in args.scenarios] or [
            generated(Path(work, str(seed)), kind, seed, conditions)
            for seed, kind in enumerate(KINDS, args.first_site)
        ]
        table = [row(scenario, conditions, range(args.runs)) for scenario in scenarios]
    print(format_table(HEADER, table, "<" + ">" * (len(HEADER) - 1)))


if __name__ == "__main__":
    main()
