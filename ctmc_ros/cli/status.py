"""`ctmc status`: what a service is doing. It reads the store, and needs no ROS."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from ctmc_ros.cli import arguments
from ctmc_ros.cli.table import format_facts
from ctmc_ros.mission.journal import default_journal_dir
from ctmc_ros.service import store
from ctmc_ros.service.status import local_time, next_tour, zone_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path(default_journal_dir()),
        metavar="FOLDER",
        help="the dispatcher's journal_dir; default: %(default)s",
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    """Print the service's status. The exit status is 1 if a person is needed, and otherwise 0."""
    folder = args.folder.expanduser()
    snapshot, running = store.read(folder), store.is_running(folder)
    state = snapshot.state
    needs = [*([] if running else ["the dispatcher is not running"]), *state.needs()]
    tour = snapshot.tours[-1] if snapshot.tours else None
    period = snapshot.periods[-1] if snapshot.periods else None
    if args.json:
        keys = ("name", "time", "period", "phase", "activity", "next_tour", "allocation")
        sensors = {
            key: {"held": each.held, "drain": each.drain, "misses": each.misses}
            for key, each in state.sensors.items()
        }
        data = {"format": 1, "running": running, "needs": needs, "sensors": sensors}
        data |= {"utility": period and period.utility, "last_tour": tour and asdict(tour)}
        data |= {"hours": state.hours, "timezone": state.timezone or zone_name(state)}
        data["cars"] = {
            key: {"phase": car.phase, "activity": car.activity} for key, car in state.cars.items()
        }
        print(json.dumps(data | {key: getattr(state, key) for key in keys}))
    else:
        page = folder / store.PAGE
        as_of = f" (as of {local_time(state, state.time)})" if state.time else ""
        cars = {f"Car {key}": car.activity + as_of for key, car in state.cars.items()}
        facts = {
            "Service": f"{state.name}, period {state.period}",
            **(cars if len(cars) > 1 else {"The car": state.activity + as_of}),
            "Hours": state.hours if state.first_plan is None else "",
            "Times are in": zone_name(state),
            "Next tour": next_tour(state),
            "Last tour": f"{local_time(state, tour.start)}, {len(tour.given)} charged: "
            f"{tour.message}"
            if tour
            else "",
            "Utility": f"{period.utility:.1f} of {state.most_utility:g} in period {period.number}"
            if period
            else "",
            "Page": str(page) if page.exists() else "",
            "Needs a person": "yes" if needs else "no",
        }
        print("\n".join([format_facts(facts), *(f"  - {need}" for need in needs)]))
    return 1 if needs else 0
