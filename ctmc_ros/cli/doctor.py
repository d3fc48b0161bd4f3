"""`ctmc doctor`: finds what would stop a robot's first mission, and says how to fix it."""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from functools import partial

from ctmc_ros.cli import arguments
from ctmc_ros.hardware import diagnostics
from ctmc_ros.hardware.diagnostics import Diagnosis
from ctmc_ros.hardware.robot_names import NAME_SETTINGS, RobotNames, option_of, read_names
from ctmc_ros.hardware.sensors.access_point import BAUD
from ctmc_ros.hardware.sensors.attribution import access_point_count, id_clashes
from ctmc_ros.hardware.serial_port import ACCESS_POINT_PORT
from ctmc_ros.hardware.transmitter.relay import BACKENDS, RelaySettings
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.fleet import first_site

_LONGEST_RF_TEST = 30.0  # s; limits the exposure, as --rf-test runs with no interlock
_SOURCE_ROS = "source the setup.bash of your ROS 2 workspace"
_MAX_LISTED = 10  # at most this many unreachable sensors, or clashes of radio ids, are listed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", nargs="?", help="a scenario to check too")
    add("--only", choices=("robot", "base-station"), help="check only this machine's part")
    add("--backend", choices=BACKENDS, default=RelaySettings.backend, help="default: %(default)s")
    add("--port", default=RelaySettings.port, help="of the USB relay; default: %(default)s")
    add("--pin", type=int, default=RelaySettings.pin, help="BCM number; default: %(default)s")
    add("--active-low", action="store_true", help="a low pin switches the relay on")
    add(
        "--access-point",
        action="append",
        metavar="PORT",
        help=f"once for each, in the scenario's order; default: {ACCESS_POINT_PORT}",
    )
    add(
        "--baud",
        type=arguments.positive_count,
        default=BAUD,
        help="of those ports; default: %(default)s",
    )
    add("--namespace", default="", help="the robot's ROS namespace")
    for name, (default, description) in NAME_SETTINGS.items():
        add(
            option_of(name),
            default=default,
            metavar="NAME",
            help=f"{description}; default: {default}",
        )
    add(
        "--timeout",
        type=arguments.positive_number,
        default=5.0,
        metavar="S",
        help="for each wait; default: %(default)g",
    )
    add(
        "--rf-test",
        type=arguments.positive_number,
        metavar="S",
        help="switch RF ON for S seconds, with no interlock: keep people out of the beam",
    )
    add(
        "--guard-test",
        type=arguments.positive_number,
        nargs="?",
        const=60.0,
        metavar="S",
        help="test only the guard: stand in the beam, with RF off; S per step; default: %(const)g",
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    if args.rf_test and args.rf_test > _LONGEST_RF_TEST:
        raise InputError(f"--rf-test takes {_LONGEST_RF_TEST:g} s at most, not {args.rf_test:g}")
    if args.rf_test and args.only == "base-station":
        raise InputError("--rf-test needs the robot's relay, which --only base-station leaves out")
    if args.guard_test and (args.rf_test or args.only == "base-station"):
        raise InputError("--guard-test cannot be combined with --rf-test or --only base-station")
    names = read_names(lambda name: getattr(args, name))
    diagnoses = []
    for diagnosis in _test_guard(args, names) if args.guard_test else _examine(args, names):
        diagnoses.append(diagnosis)
        if not args.json:
            print(f"{diagnosis.status:<5} {diagnosis.check}: {diagnosis.detail}", flush=True)
            if diagnosis.mend:
                print(f"      to fix: {diagnosis.mend}")
    if args.json:
        print(json.dumps({"checks": [diagnosis._asdict() for diagnosis in diagnoses]}))
    return 1 if any(diagnosis.status == "fail" for diagnosis in diagnoses) else 0


def _examine(args: argparse.Namespace, names: RobotNames) -> Iterator[Diagnosis]:
    """Run the checks that the options ask for, and yield each result as soon as it is known."""
    ports = [] if args.only == "robot" else (args.access_point or [ACCESS_POINT_PORT])
    if args.scenario:
        yield from _check_scenario(args.scenario, len(ports))
    for port in ports:
        yield diagnostics.check_access_point(port, args.baud, args.timeout)
    if args.only == "base-station":
        return
    wiring = RelaySettings(args.backend, args.port, args.pin, not args.active_low)
    relay = diagnostics.check_relay(wiring)
    yield relay
    if args.backend == "gpio":
        yield from diagnostics.check_pi()
    if args.rf_test and relay.status != "fail" and not isinstance(relay, diagnostics.PortInUse):
        print(f"RF goes on for {args.rf_test:g} s", file=sys.stderr)
        yield diagnostics.pulse_relay(wiring, args.rf_test)
    elif args.rf_test:
        yield Diagnosis("RF test", "fail", "not tried", "fix the relay first")
    yield from _check_ros(args.namespace, args.timeout, names)


def _check_scenario(source: str, ports: int) -> Iterator[Diagnosis]:
    """Check the scenario. `ports` counts the access points given; 0 skips the port check."""
    name = "scenario"
    try:
        scenario = load_scenario(source)
        site = first_site(scenario)
        by_car = [approaches_on(site.of_car(car)) for car in scenario.cars]
        unreachable = [s.id for s in scenario.sensors if not any(each.to(s) for each in by_car)]
    except InputError as error:
        yield Diagnosis(name, "fail", str(error), "`ctmc check` lists every problem with its line")
        return
    yield Diagnosis(name, "ok", f"{len(scenario.sensors)} sensors, {len(scenario.tasks)} tasks")
    if unreachable:
        detail = f"no stand-off pose for {', '.join(unreachable[:_MAX_LISTED])}"
        yield Diagnosis(name, "warn", detail, "move the sensor, or correct its position or the map")
    for clash in id_clashes(scenario)[:_MAX_LISTED]:
        yield Diagnosis(name, "warn", clash, "give one another id, on the node and as `node`")
    needed = access_point_count(scenario)
    if 0 < ports < needed:
        detail = f"it uses {needed} access points, not {ports}"
        yield Diagnosis(name, "fail", detail, "give --access-point once for each")


def _check_ros(namespace: str, timeout: float, names: RobotNames) -> list[Diagnosis]:
    try:
        from ctmc_ros.nodes.clients.probe import probe
    except ImportError as error:
        detail = f"{error}, so Nav2 and TF were not checked"
        return [Diagnosis("ROS", "fail", detail, _SOURCE_ROS), diagnostics.check_steering([])]
    return probe(namespace, timeout, names)


def _test_guard(args: argparse.Namespace, names: RobotNames) -> Iterable[Diagnosis]:
    """Test the keep-out guard, which must block RF while a person stands in the beam."""
    try:
        from ctmc_ros.nodes.clients.guard_proof import prove_guard
    except ImportError as error:
        return [Diagnosis("ROS", "fail", f"{error}, so the guard was not tested", _SOURCE_ROS)]
    return [prove_guard(args.namespace, args.guard_test, partial(print, file=sys.stderr), names)]
