"""Three cars from one depot on floors with rooms and doors, against ghosts of themselves.

usage: python benchmarks/fleet.py [SCENARIO...] [--floors 4] [--runs 50] [--car paper] [--fault cut]
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np
from generated_sites import ORIGIN, floor, write_site

from ctmc_ros.api import load_scenario, scenario_from_data
from ctmc_ros.mission.journal import read_journal
from ctmc_ros.mission.reasons import ANOTHER_CAR_IN_THE_WAY, Reason
from ctmc_ros.sim.conditions import HARDWARE
from ctmc_ros.sim.fleet_mission import FleetSimulation

WIDTH, DEPTH, SENSORS = 15, 10, 24
CARS = {  # standing costs the paper's car nothing, and a TurtleBot nearly as much as driving
    "paper": {"charger": {"budget": 1100, "travel_cost": 13.33, "charge_cost": 75}},
    "turtlebot": {
        "charger": {"budget": 4500, "travel_cost": 36.36, "charge_cost": 119}
        | {"speed": 0.22, "parked_power": 7, "radius": 0.125},
        "radio": {"harvester": "p1110b"},
    },
}


def generated(folder, car, seed):
    """Rooms of 5 m with doors of 1 m. The budgets cover about half of the sensors."""
    write_site(folder, "floor", WIDTH, DEPTH, SENSORS, seed)
    rng = np.random.default_rng(seed)
    places = floor(WIDTH, DEPTH, SENSORS, rng)[1] + ORIGIN
    sensors = [
        {"id": f"s{n}", "x": x, "y": y, "capacity": 1.0}
        for n, (x, y) in enumerate(places.tolist())
        if np.hypot(x, y) > 0.8
    ]
    tasks = [
        {
            "id": f"t{n}",
            "threshold": 20,
            "weights": {s["id"]: rng.uniform(5, 20) for s in sensors if rng.random() < 0.2},
        }
        for n in range(SENSORS)
    ]
    data = {"format": 1, "name": f"floor {seed}", "map": str(folder / "map.yaml"), **CARS[car]}
    data |= {"depot": {"x": 0, "y": 0}, "fleet": [{"id": key} for key in "abc"]}
    return scenario_from_data(data | {"sensors": sensors, "tasks": tasks})


def disturb(run, fault, seed, seconds):
    """At a random moment of the mission, one car dies, or it loses its link, or all cars do."""
    rng = Random(seed)
    victim, due, step = rng.choice(list(run.cars)), rng.uniform(0, seconds), run.field.step

    def stepping():
        step()
        if run.field.worlds[0].now() >= due:
            run.field.step = step
            for car in run.cars if fault == "outage" else [victim]:
                run.cars[car].navigator.cut_link()
            if fault == "kill":
                run.cars[victim].navigator.kill()

    run.field.step = stepping
    return victim


def one_run(simulation, seed, fault=None, seconds=0.0, *, ghosts=False):
    with tempfile.TemporaryDirectory() as name:
        run = simulation.begin(Path(name), HARDWARE, seed, ghosts=ghosts)
        victim = disturb(run, fault, seed, seconds) if fault else None
        summary = simulation.finish(run)
        paths = [Path(path) for car in summary.cars.values() for path in car.journals]
        events = [event for path in paths for event in read_journal(path)]
    reasons = [event["code"] for event in events if event["event"] == "leg_failed"]
    skips = {event["sensor"]: event["code"] for event in events if event["event"] == "skip"}
    counted = [car for key, car in summary.cars.items() if key != victim or fault != "kill"]
    return summary, Counter(
        {
            "collisions": summary.collisions,
            "deadlocks": reasons.count(Reason.DEADLOCK),
            "stranded": sum(not car.returned for car in counted),
            "over budget": sum(car.energy_spent > car.budget for car in counted),
            "harmed": len(summary.harmed),
            "stops": len(summary.charged) + len(summary.skipped),
            "skipped for a car": sum(
                skips[key] in ANOTHER_CAR_IN_THE_WAY for key in summary.skipped
            ),
            "packets": run.field.packets,
            "miscredited": run.field.miscredited,
            "waits": sum(event["event"] == "wait" for event in events),
            "gave way": sum(event["event"] == "give_way" for event in events),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scenarios", nargs="*", help="default: generated floors")
    parser.add_argument("--floors", type=int, default=4)
    parser.add_argument("--runs", type=int, default=50, help="on each")
    parser.add_argument("--car", choices=CARS, default="paper")
    parser.add_argument("--fault", choices=("cut", "outage", "kill"))
    parser.add_argument("--first-seed", type=int, default=1000)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scenarios = [load_scenario(source) for source in args.scenarios] or [
            generated(Path(name) / str(n), args.car, args.first_seed + n)
            for n in range(args.floors)
        ]
        for number, scenario in enumerate(scenarios):
            simulation, began = FleetSimulation(scenario, "refined"), time.process_time()
            counts, real, ideal, most = Counter(), 0.0, 0.0, 0.0
            first = args.first_seed + number * args.runs
            for seed in range(first, first + args.runs):
                ghosts, alone = one_run(simulation, seed, ghosts=True)
                seconds = ghosts.duration / len(ghosts.cars)
                summary, found = one_run(simulation, seed, args.fault, seconds)
                counts.update(found, **{"miscredited by ghosts": alone["miscredited"]})
                real, ideal = real + summary.delivered_utility, ideal + ghosts.delivered_utility
                most = max(most, *(c.energy_spent / c.budget for c in summary.cars.values()))
                if any(found[key] for key in list(found)[:5]):
                    print(f"  seed {seed}: {dict(+found)}; {summary.message}", flush=True)
            print(
                f"{scenario.name}: {real / args.runs:.1f}, {real / ideal:.1%} of the ghosts' "
                f"{ideal / args.runs:.1f}; at most {most:.1%} of a budget; {dict(counts)}; "
                f"{time.process_time() - began:.0f} s of CPU",
                flush=True,
            )


if __name__ == "__main__":
    main()
