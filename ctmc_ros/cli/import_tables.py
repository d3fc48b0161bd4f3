"""`ctmc import`: a scenario from tables and a Nav2 map."""

import argparse
import os
import shlex
from dataclasses import fields
from functools import partial
from pathlib import Path

from ctmc_ros.cli import arguments
from ctmc_ros.cli.progress import site_progress
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.schema import maximum_of
from ctmc_ros.model.files.writing import write_scenario
from ctmc_ros.model.harvester import PARTS
from ctmc_ros.model.robots import ROBOTS
from ctmc_ros.model.scenario import USUAL_SURVEY_ERROR, Sensor
from ctmc_ros.site.nav2_map import map_files
from ctmc_ros.site.review import review
from ctmc_ros.tables.degrees import datum_at, range_error
from ctmc_ros.tables.importing import ImportOptions, import_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sensors",
        type=Path,
        metavar="SENSOR_TABLE",
        help="CSV, TSV, text or xlsx with x and y, or latitude and longitude",
    )
    add("-o", "--output", type=Path, required=True, metavar="SCENARIO", help="the file to write")
    add("--tasks", type=Path, metavar="TABLE", help="default: one task for each sensor")
    add("--weights", type=Path, metavar="TABLE", help="rows of task, sensor, weight; or a matrix")
    add("--map", type=Path, metavar="YAML", help="a Nav2 map; default: no obstacles")
    add(
        "--depot",
        type=float,
        nargs=2,
        metavar=("X", "Y"),
        help="in metres or degrees, like the sensors; default: at or near the origin",
    )
    add(
        "--budget",
        type=arguments.positive_number,
        metavar="J",
        help="default: enough for every sensor, as far as the robot's battery allows",
    )
    add("--robot", type=str.lower, choices=ROBOTS, help="default: the paper's car")
    add("--harvester", type=str.lower, choices=PARTS, help="default: one that stores everything")
    add(
        "--sensor-radius",
        type=partial(_length, most=maximum_of("sensors", "radius")),
        metavar="M",
        help=f"where the table has none; 0 if the car cannot hit it; default: {Sensor.radius:g}",
    )
    add(
        "--survey-error",
        type=partial(_length, most=maximum_of("survey_error")),
        metavar="M",
        help=f"the standard deviation of sensor positions; default: {USUAL_SURVEY_ERROR:g}",
    )
    add("--degrees", action="store_true", help="the tables' x is longitude and y latitude")
    add(
        "--datum",
        type=float,
        nargs=2,
        metavar=("LAT", "LON"),
        help="where (0, 0) is, in degrees; default: the first position in a table in degrees",
    )
    arguments.add_table_options(parser)
    add("--force", action="store_true", help="replace SCENARIO if it exists")


def run(args: argparse.Namespace) -> int:
    _check_output(args)
    with site_progress():
        site, scenario, notes = import_scenario(args.output.stem, args.sensors, _options(args))
    comments = [f"Imported from {args.sensors.name}. Assumed:", *(f"  {note}" for note in notes)]
    write_scenario(scenario, args.output, comments)
    print(f"Wrote {args.output}: {len(scenario.sensors)} sensors, {len(scenario.tasks)} tasks.")
    print("Assumed:", *notes, sep="\n  ")
    simulate = f"ctmc simulate {shlex.quote(str(args.output))} --journal-dir missions"
    with site_progress():
        warnings = review(args.output, site).lines
    print(*warnings, f"Next: {simulate}", sep="\n")
    return 0


def _length(text: str, most: float) -> float:
    metres = arguments.number_or_nan(text)
    if not 0 <= metres <= most:
        raise argparse.ArgumentTypeError(f"needs metres from 0 to {most:g}, not {text!r}")
    return metres


def _options(args: argparse.Namespace) -> ImportOptions:
    stated = {field.name: getattr(args, field.name) for field in fields(ImportOptions)}
    stated["robot"] = ROBOTS.get(args.robot)
    if args.datum:
        latitude, longitude = args.datum
        if error := range_error(longitude, latitude):
            raise InputError(f"--datum LAT LON: {error}")
        stated["datum"] = datum_at(longitude, latitude)
    return ImportOptions(**stated)


def _check_output(args: argparse.Namespace) -> None:
    """Refuse to overwrite an input file, or any file without --force."""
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
