"""`ctmc import`: a scenario from tables and a Nav2 map."""

import argparse
import os
import shlex
from pathlib import Path

from ctmc_ros.cli import arguments
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.writing import write_scenario
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.nav2_map import map_files
from ctmc_ros.site.review import review
from ctmc_ros.tables.importing import import_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sensors", type=Path, metavar="SENSOR_TABLE", help="CSV, TSV, text or xlsx with x and y")
    add("-o", "--output", type=Path, required=True, metavar="SCENARIO", help="the file to write")
    add("--tasks", type=Path, metavar="TABLE", help="default: one task for each sensor")
    add("--weights", type=Path, metavar="TABLE", help="rows of task, sensor, weight; or a matrix")
    add("--map", type=Path, metavar="YAML", help="a Nav2 map; default: open ground")
    add("--depot", type=float, nargs=2, metavar=("X", "Y"), help="default: at or near the origin")
    add(
        "--budget",
        type=arguments.positive_number,
        metavar="J",
        help="default: enough for every sensor",
    )
    arguments.add_table_options(parser)
    add("--force", action="store_true", help="replace SCENARIO if it exists")


def run(args: argparse.Namespace) -> int:
    _protect(args)
    scenario, notes = import_scenario(
        args.output.stem,
        args.sensors,
        tasks=args.tasks,
        weights=args.weights,
        map_file=args.map,
        depot=Pose(*args.depot) if args.depot else None,
        budget=args.budget,
        encoding=args.encoding,
        decimal=args.decimal,
    )
    comments = [f"Imported from {args.sensors.name}. Assumed:", *(f"  {note}" for note in notes)]
    write_scenario(scenario, args.output, comments)
    print(f"Wrote {args.output}: {len(scenario.sensors)} sensors, {len(scenario.tasks)} tasks.")
    print("Assumed:", *notes, sep="\n  ")
    simulate = f"ctmc simulate {shlex.quote(str(args.output))} --journal-dir missions"
    print(*review(args.output).lines, f"Next: {simulate}", sep="\n")
    return 0


def _protect(args: argparse.Namespace) -> None:
    output: Path = args.output
    if not os.path.lexists(output):
        return
    inputs = [args.sensors, args.tasks, args.weights, *(map_files(args.map) if args.map else ())]
    if any(path and path.exists() and output.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: is one of the files to read; write to another")
    if not output.is_file():
        raise InputError(f"{output}: is not a regular file; name a file to write")
    if not args.force:
        raise InputError(f"{output}: exists already; choose another name, or add --force")
