"""Launches of the physical robot and of its base station."""

from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import Shutdown

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.nodes.launching.arguments import Arguments, described_launch
from ctmc_ros.nodes.launching.nav2 import nav2_nodes, wants_amcl
from ctmc_ros.nodes.launching.parts import own_node
from ctmc_ros.nodes.launching.processes import Parameters


def robot_launch() -> LaunchDescription:
    def actions(arguments: Arguments) -> list[Any]:
        scenario = load_scenario(arguments.source("scenario"))
        drive, stamped = arguments.text("drive"), arguments.switch("stamped_cmd_vel")
        autostart = arguments.switch("autostart")
        system: dict[str, Parameters] = {
            "transmitter": _relay(arguments),
            "planner": {"algorithm": arguments.text("algorithm")},
            "navigator": {"drive": drive, "stamped_cmd_vel": stamped, "autostart": autostart},
        }
        if arguments.switch("bridge"):
            system["sensor_bridge"] = _ports(arguments)
        elif arguments.text("ports"):
            raise InputError("ports needs bridge:=true, or goes to base_station.launch.py")
        nodes = _nodes(arguments, system, vital=("transmitter", "navigator"))
        if drive == "nav2" and arguments.switch("nav2"):
            amcl = wants_amcl(arguments, scenario)
            namespace = arguments.namespace
            nav2 = nav2_nodes(scenario, namespace, amcl=amcl, use_sim_time=False, stamped=stamped)
            # First, as launch orphans what it has started if it then misses an executable.
            return [*nav2, *nodes]
        return nodes

    shared = ("scenario", "namespace", "algorithm", "localization", "stamped_cmd_vel")
    own = ("drive", "nav2", "bridge", "backend", "port", "pin", "active_high")
    return described_launch(actions, *shared, *own, "params_file", "ports", autostart="false")


def base_station_launch() -> LaunchDescription:
    def actions(arguments: Arguments) -> list[Any]:
        return _nodes(arguments, {"sensor_bridge": _ports(arguments)}, vital=())

    return described_launch(actions, "scenario", "namespace", "params_file", "ports")


def _relay(arguments: Arguments) -> Parameters:
    settings: Parameters = {
        name: arguments.text(name) for name in ("backend", "port") if arguments.text(name)
    }
    if pin := arguments.text("pin"):
        if not pin.isdecimal():
            raise InputError(f"pin needs a BCM number such as 17, not {pin!r}")
        settings["pin"] = int(pin)
    if arguments.text("active_high"):
        settings["active_high"] = arguments.switch("active_high")
    return settings


def _ports(arguments: Arguments) -> Parameters:
    ports = [port.strip() for port in arguments.text("ports").split(",") if port.strip()]
    return {"ports": ports} if ports else {}


def _nodes(
    arguments: Arguments, system: dict[str, Parameters], vital: tuple[str, ...]
) -> list[Any]:
    """None is restarted by itself: a new transmitter would forget a latched emergency stop."""
    from_file = []
    if name := arguments.text("params_file"):
        path = Path(name).expanduser().resolve()
        if not path.is_file():
            raise InputError(f"params_file: {path} is no file")
        from_file = ["--params-file", str(path)]
    return [
        own_node(
            name,
            arguments.namespace,
            {"scenario": arguments.source("scenario"), **settings},
            ros_arguments=from_file,
            on_exit=Shutdown(reason=f"the {name} has ended") if name in vital else None,
        )
        for name, settings in system.items()
    ]
