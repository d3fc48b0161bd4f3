"""Seconds from a fault to the relay's "off" command, and metres until the car stands.

Every node is a real process. The relay is an emulated LCUS board on a pseudo-terminal, so no
contact's release time is included. The built-in simulator's car stops at once when it is told to.
"""

import argparse
import contextlib
import random
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

from ctmc_ros.cli.arguments import positive_count
from ctmc_ros.cli.table import format_table

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.switch_off import FAULTS, ChargingRobot, DrivingRobot

SPEEDS = (0.22, 0.31, 1.0)  # m/s: a TurtleBot 3, a TurtleBot 4 and a fast car


def measure(robot, fault):
    while True:
        robot.charge()
        time.sleep(random.uniform(0, 0.3))  # any phase of the lease's renewal
        if robot.relay_is_on():
            break
    seconds = robot.inflict(fault)
    robot.recover(fault)
    return seconds


def braking_distance(robot, victim, number):
    robot.drive()
    time.sleep(random.uniform(0, 0.1))  # any phase of the control period
    return robot.inflict(victim, number)


@contextlib.contextmanager
def started(kind, *arguments):
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(sys.stderr),  # the nodes' logs
        contextlib.closing(kind(Path(folder), *arguments)) as robot,
    ):
        robot.start()
        yield robot


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=positive_count, default=10, help="of each fault")
    runs = range(parser.parse_args().runs)
    results = []  # the fault, its figures and their target
    with started(ChargingRobot) as robot:
        for fault in FAULTS:
            target = 0.2 if fault == "emergency stop" else 1.0
            results.append((f"{fault} (s)", [measure(robot, fault) for _ in runs], target))
    for speed in SPEEDS:
        with started(DrivingRobot, speed) as robot:
            for number in (signal.SIGSTOP, signal.SIGKILL):
                metres = [braking_distance(robot, "navigator", number) for _ in runs]
                results.append(
                    (f"{number.name} of the navigator at {speed:g} m/s (m)", metres, 0.3)
                )
    rows, missed = [], False
    for fault, values, target in results:
        missed |= round(max(values), 3) > target
        figures = (statistics.median(values), max(values), target)
        rows.append([fault, *(f"{figure:.3f}" for figure in figures)])
    print(format_table(["Fault", "Median", "Worst", "Target"], rows, "<>>>"))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
