"""Entry point of `ctmc`."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from ctmc_ros.cli.start import INTERRUPTED, interruptible, start
from ctmc_ros.model.errors import InputError

# This maps each command to its module and summary. A module has `add_arguments(parser)` and
# `run(args) -> int`, and is imported only when its command is used.
COMMANDS = {
    "plan": ("plan", "plan a charging tour"),
    "schedule": ("schedule", "plan the tours of many periods"),
    "simulate": ("simulate", "run missions in the built-in simulator, without ROS"),
    "demo": ("demo", "run a mission on the ROS nodes, against the built-in simulator"),
    "status": ("status", "say what a service is doing, and what needs a person"),
    "report": ("report", "turn a mission's journal into an HTML page"),
    "import": ("import_tables", "make a scenario from tables and a Nav2 map"),
    "check": ("check", "list a scenario's errors and warnings"),
    "world": ("world", "write a scenario's Gazebo world and Nav2 map"),
    "experiment": ("experiment", "reproduce the paper's evaluation"),
    "listen": ("listen", "show packets from an access point or a capture"),
    "doctor": ("doctor", "check a robot's ports, relay, Nav2 and scenario"),
    "calibrate": ("calibrate", "fit the radio model or a harvester's curve to measurements"),
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="ctmc", description="Recharge wireless sensors by robot.")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (module_name, summary) in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            module = importlib.import_module(f"ctmc_ros.cli.{module_name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    args = parser.parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id may contain accented letters, which an ASCII locale cannot print.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interruptible():
            return int(args.run(args))
    except BrokenPipeError:
        # The reader, such as `head`, has closed the pipe; keep the final flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"ctmc {args.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(start())
