"""`ctmc world`: a scenario's Gazebo worlds and Nav2 map."""

import argparse
from pathlib import Path

import yaml

from ctmc_ros.cli import arguments
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.sim.gazebo.world import Wiring, gazebo11_world, gz_bridge, gz_world
from ctmc_ros.site.localisation import suits_amcl
from ctmc_ros.site.map_export import MAP_FILES, write_map
from ctmc_ros.site.nav2_map import map_files
from ctmc_ros.traffic.berths import with_berths


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="default: the scenario's file name with _world, in the current folder",
    )
    parser.add_argument("--force", action="store_true", help="replace files that exist")


def run(args: argparse.Namespace) -> int:
    scenario = with_berths(load_scenario(args.scenario))
    folder = args.output or Path(f"{Path(args.scenario).stem}_world")
    # Where a lidar could not localise the car, Gazebo publishes the true pose as odometry.
    wiring = Wiring(true_odometry=not suits_amcl(scenario))
    texts = {
        "gazebo11.world": gazebo11_world(scenario, wiring),
        "gz.sdf": gz_world(scenario, wiring),
        "gz_bridge.yaml": yaml.safe_dump(gz_bridge(scenario, wiring), sort_keys=False),
    }
    files = [folder / name for name in (*texts, *MAP_FILES)]
    sources = map_files(scenario.map) if scenario.map else ()
    if {file.resolve() for file in sources} & {file.resolve() for file in files}:
        raise InputError(f"{folder} holds the scenario's own map; choose another folder with -o")
    if not args.force and (taken := [file for file in files if file.exists()]):
        raise InputError(f"{taken[0]} exists; use --force to replace it")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    write_map(scenario, folder)
    print(*files, sep="\n")
    return 0
