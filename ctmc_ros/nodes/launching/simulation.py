"""Launches of the whole system in a simulator."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown

from ctmc_ros.mission.journal import default_journal_dir
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.common.transport import stay_on_this_host
from ctmc_ros.nodes.launching.arguments import Arguments, launch_description
from ctmc_ros.nodes.launching.gazebo import gazebo_processes
from ctmc_ros.nodes.launching.nav2 import nav2_nodes, wants_amcl
from ctmc_ros.nodes.launching.parts import ctmc_node, scratch_folder
from ctmc_ros.nodes.launching.processes import Parameters, settings_of, simulated_system, split_name
from ctmc_ros.nodes.launching.rviz import rviz_node
from ctmc_ros.sim.gazebo.world import Wiring, wired_cars
from ctmc_ros.traffic.berths import with_berths

_SHARED = ("actual", "algorithm", "autostart", "journal_dir", "namespace", "rviz", "speed_up")
# The launch ends when one of these nodes exits. A fleet's navigators ("a/navigator") do not end it.
_VITAL = ("dispatcher", "navigator", "simulator")
# Seconds that the navigator waits for Gazebo, which starts slowly and which people pause.
_GAZEBO_TIMEOUT = 300.0
_EXIT_TIMEOUT = 5  # s per car to exit; by default, launch allows 5 s in total


def builtin_launch() -> LaunchDescription:
    def actions(arguments: Arguments) -> list[Any]:
        return _nodes(arguments, _system(arguments, load_scenario(arguments.source("scenario"))))

    return _simulation_launch(actions, scenario="office")


def gazebo_launch(default_scenario: str) -> LaunchDescription:
    def actions(arguments: Arguments) -> list[Any]:
        namespace, stated = arguments.namespace, load_scenario(arguments.source("scenario"))
        system = _system(arguments, stated)
        scenario, actual = with_berths(stated), load_scenario(_actual(arguments))
        if actual.fleet == stated.fleet:  # put the cars at the berths that the robots assume
            actual = replace(actual, fleet=scenario.fleet)
        amcl = wants_amcl(arguments, scenario)
        wiring = Wiring(not amcl, namespace, arguments.speed_up, arguments.text("render_engine"))
        started = gazebo_processes(with_berths(actual), wiring, headless=arguments.flag("headless"))
        for model, own in wired_cars(scenario, wiring):
            alone = scenario.of_car(model.car.id)
            started += nav2_nodes(alone, own.namespace, amcl=amcl, use_sim_time=True, stamped=False)
        system["simulator"]["car"] = "external"
        # Sensors are below the lidar's plane, so the keep-out guard must not excuse any object as a
        # sensor.
        _update(system, "transmitter", require_scan=True, sensor_size=0.01)
        _update(system, "navigator", drive="nav2", patience=_GAZEBO_TIMEOUT)
        # Launch signals its processes one by one, but counts every timeout from the first signal.
        seconds = str(_EXIT_TIMEOUT * len(scenario.cars))
        patience = DeclareLaunchArgument("sigterm_timeout", default_value=seconds)
        return [patience, *started, *_nodes(arguments, system)]

    names = ("headless", "localization", "render_engine")
    return _simulation_launch(actions, *names, scenario=default_scenario)


def _simulation_launch(
    actions: Callable[[Arguments], list[Any]], *names: str, scenario: str
) -> LaunchDescription:
    def confined(arguments: Arguments) -> list[Any]:
        if arguments.flag("localhost_only"):
            stay_on_this_host()
        return actions(arguments)

    return launch_description(confined, *names, *_SHARED, "localhost_only", scenario=scenario)


def _actual(arguments: Arguments) -> str:
    """Return the file or name of the simulator's scenario. The robot's scenario may differ."""
    return arguments.source("actual") or arguments.source("scenario")


def _system(arguments: Arguments, scenario: Scenario) -> dict[str, Parameters]:
    """Return each node's parameters, by the node's name."""
    source, speed_up, actual = arguments.source("scenario"), arguments.speed_up, _actual(arguments)
    if actual != source and _car_ids(load_scenario(actual)) != _car_ids(scenario):
        raise InputError("actual needs the same cars as scenario")
    journals = _journal_folder(arguments)
    system = simulated_system(source, scenario, scratch_folder(), journals, speed_up)
    system["simulator"]["scenario"] = actual
    _update(system, "planner", algorithm=arguments.text("algorithm"))
    if "dispatcher" in system:
        mode = "once" if arguments.flag("autostart") else "traffic"
        system["dispatcher"] |= {"mode": mode, "algorithm": arguments.text("algorithm")}
    else:
        system["navigator"]["autostart"] = arguments.flag("autostart")
    system["markers"] = {"scenario": source}
    return system


def _car_ids(scenario: Scenario) -> set[str]:
    """Return the ids of a fleet's cars. A single car's id does not matter."""
    return {car.id for car in scenario.cars} if len(scenario.cars) > 1 else set()


def _update(system: dict[str, Parameters], executable: str, **settings: object) -> None:
    for each in settings_of(system, executable):
        each.update(settings)


def _journal_folder(arguments: Arguments) -> Path:
    """Create an empty folder, so that autostart resumes no mission of an earlier simulation."""
    default = f"{default_journal_dir()}/simulated"
    parent = Path(arguments.text("journal_dir") or default).expanduser().resolve()
    parent.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=parent))


def _nodes(arguments: Arguments, system: dict[str, Parameters]) -> list[Any]:
    namespace = arguments.namespace
    nodes = []
    for name, settings in system.items():
        own_namespace, executable = split_name(name, namespace)
        ending = Shutdown(reason=f"the {name} has ended") if name in _VITAL else None
        nodes.append(ctmc_node(executable, own_namespace, settings, on_exit=ending))
    if arguments.flag("rviz"):
        nodes.append(rviz_node(load_scenario(arguments.source("scenario")), namespace))
    return nodes
