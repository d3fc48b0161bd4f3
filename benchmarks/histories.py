"""Plays seeded histories of faults to the dispatcher, the traffic control and the missions.

usage: python benchmarks/histories.py [--first 0] [--count 10000] [--cars N ...] [--show SEED]
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.histories.generating import generate, shrink
from support.histories.running import violation_in


def shrunk(history, rule):
    return shrink(history, lambda each: (found := violation_in(each)) and found.rule == rule)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--cars", type=int, nargs="+", default=(1, 2, 3), help="pass over others")
    parser.add_argument("--show", type=int, metavar="SEED", help="shrink this one, and tell it")
    args = parser.parse_args()
    if args.show is not None:
        history = generate(args.show)
        if violation := violation_in(history):
            history = shrunk(history, violation.rule)
        print(violation_in(history, print), history, sep="\n")
        return 0
    cars, broken, began = Counter(), Counter(), time.process_time()
    for seed in range(args.first, args.first + args.count):
        history = generate(seed)
        if history.cars not in args.cars:
            continue
        cars[history.cars] += 1
        if violation := violation_in(history):
            broken[violation.rule] += 1
            print(f"seed {seed}: {violation}", flush=True)
        if cars.total() % 500 == 0:
            print(f"{cars.total()} played", flush=True)
    print(
        f"{cars.total()} histories, by number of cars {dict(sorted(cars.items()))}; rules broken: "
        f"{dict(broken) or 'none'}; {time.process_time() - began:.0f} s of CPU"
    )
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
