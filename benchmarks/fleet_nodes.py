"""A joint mission on the real nodes, in which a car is cut off or killed and later comes back, or
the dispatcher is killed and restarted.

./run exec python benchmarks/fleet_nodes.py [SCENARIO] [--cars ID ...] [--failures cut kill restart]
    [--moments charging driving] [--conditions hardware] [--seed 0]

Each car, the base station and the simulator have a network namespace of their own.
"""

import argparse
import sys
import tempfile
from itertools import product
from pathlib import Path

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.nodes.clients.demo import surveyed_file
from ctmc_ros.sim.conditions import CONDITIONS

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.fleet_hosts import run_apart

FAILURES = ("cut", "kill", "restart")


def describe(facts):
    """In words, and whether it was safe."""
    before, end, true = facts["without_it"], facts["in_the_end"], facts["true"]
    cars = end["cars"]
    safe = not (end["collisions"] or end["harmed"] or facts["left_on"]) and all(
        car["returned"] and car["energy_spent"] <= car["budget"] for car in cars.values()
    )
    errors = {
        kind: max(abs(facts[kind].get(key, 0.0) - joules) for key, joules in true.items())
        for kind in ("estimated", "journalled")
    }
    lines = [
        f"{before['outcome']} without it, with {before['delivered_utility']:.1f} of "
        f"{end['planned_utility']:.1f}; {end['delivered_utility']:.1f} in the end",
        *(
            f"{key}: {', '.join(car['charged'])}; {car['energy_spent']:.0f} of {car['budget']:g} J"
            for key, car in cars.items()
        ),
        f"skipped: {end['skipped']}",
        f"off the truth by at most {errors['estimated']:.3f} J in the estimates and "
        f"{errors['journalled']:.3f} J in the journals; exact copies: {facts['copies_exact']}",
        f"{end['collisions']} collisions, the centres never nearer than {facts['least_gap']:.2f} m",
    ]
    return "\n  ".join(lines), safe and facts["copies_exact"] and end["outcome"] == "completed"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scenario", nargs="?", default="two_cars")
    parser.add_argument("--cars", nargs="+", help="those that fail, each in turn; default: all")
    parser.add_argument("--failures", nargs="+", choices=FAILURES, default=FAILURES)
    parser.add_argument(
        "--moments", nargs="+", choices=["charging", "driving"], default=["charging"]
    )
    parser.add_argument("--conditions", choices=CONDITIONS, default="hardware")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    scenario, faults = load_scenario(args.scenario), 0
    cars = [car.namespace for car in scenario.cars if not args.cars or car.id in args.cars]
    for car, failure, moment in product(cars, args.failures, args.moments):
        with tempfile.TemporaryDirectory(prefix="ctmc_") as name:
            source = surveyed_file(scenario, args.conditions, Path(name))
            facts = run_apart(Path(name), source, car, failure, moment, args.conditions, args.seed)
        words, sound = describe(facts)
        print(f"{failure} {car} while {moment}: {words}", flush=True)
        faults += not sound
    return faults


if __name__ == "__main__":
    sys.exit(main())
