"""Launches of the physical robot and of its base station."""

import re
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import Shutdown

from ctmc_ros.hardware.robot_names import (
    FRAME_SETTINGS,
    NAME_SETTINGS,
    Topics,
    check_topic,
    in_namespace,
)
from ctmc_ros.mission.journal import default_journal_dir
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.robots import ROBOTS
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.common.fleet import prefixes
from ctmc_ros.nodes.launching.arguments import Arguments, launch_description
from ctmc_ros.nodes.launching.nav2 import nav2_nodes, nav2_servers, wants_amcl
from ctmc_ros.nodes.launching.parts import ctmc_node
from ctmc_ros.nodes.launching.processes import Parameters

_RESPAWN_DELAY = 5.0  # s until a node of a service is restarted
_COMMON_ARGS = ("params_file", "ports", "use_sim_time")
_SERVICE_ARGS = ("service", "docking", "dock_id")
# Each stock robot turns home at this voltage. The battery percentage that a TurtleBot 3 reports is
# only a rescaled voltage, and at the usual limit of 15 % its three cells are already too empty.
_LOW_VOLTAGES = {"turtlebot3": 11.2}


def robot_launch() -> LaunchDescription:
    def actions(arguments: Arguments) -> list[Any]:
        site = load_scenario(arguments.source("scenario"))
        scenario, namespace = arguments.own_car(site)
        drive, stamped = arguments.text("drive"), arguments.stamped_cmd_vel
        autostart, simulated = arguments.flag("autostart"), arguments.flag("use_sim_time")
        system: dict[str, Parameters] = {
            "transmitter": _relay(arguments),
            "planner": {"algorithm": arguments.text("algorithm")},
            "navigator": {"drive": drive, "stamped_cmd_vel": stamped, "autostart": autostart},
        }
        if arguments.text("robot"):
            system["navigator"] |= _stock_robot(arguments, scenario)
        _add_nav2_starter(system, arguments, scenario, namespace)
        if len(site.cars) > 1:
            for name in ("autostart", "bridge", "ports", "docking", "dock_id"):
                if arguments.text(name).lower() not in ("", "false"):
                    raise InputError(
                        f"{name} goes to base_station.launch.py, as the scenario has several cars"
                    )
            for settings in system.values():
                settings["car"] = arguments.text("car")
        elif arguments.flag("bridge"):
            system["sensor_bridge"] = _ports(arguments)
        elif arguments.text("ports"):
            raise InputError("ports needs bridge:=true, or goes to base_station.launch.py")
        dock = _dock(arguments)
        if arguments.flag("service"):
            latch_file = Path(default_journal_dir()).expanduser() / namespace[1:] / "emergency_stop"
            system["transmitter"]["latch_file"] = str(latch_file)
            if len(site.cars) == 1:
                system["dispatcher"] = dock
        names, vital = arguments.names, ("transmitter", "navigator")
        for settings in system.values():
            settings |= _given(arguments, *FRAME_SETTINGS)
        nodes = _nodes(arguments, namespace, system, vital, names.topics.remappings())
        if drive == "nav2" and arguments.flag("nav2"):
            amcl = wants_amcl(arguments, scenario)
            nav2 = nav2_nodes(
                scenario,
                namespace,
                amcl=amcl,
                use_sim_time=simulated,
                stamped=stamped,
                names=names,
                with_starter=False,
                **_service_options(arguments, []),
            )
            # Nav2 starts first, because a missing Nav2 executable would make launch fail and leave
            # the nodes that had already started running.
            return [*nav2, *nodes]
        return nodes

    shared = ("scenario", "namespace", "algorithm", "localization", "stamped_cmd_vel", "car")
    own = ("robot", "drive", "nav2", "bridge", "backend", "port", "pin", "active_high")
    return launch_description(
        actions, *shared, *own, *NAME_SETTINGS, *_SERVICE_ARGS, *_COMMON_ARGS, autostart="false"
    )


def base_station_launch() -> LaunchDescription:
    def actions(arguments: Arguments) -> list[Any]:
        system, remappings = {"sensor_bridge": _ports(arguments)}, []
        scenario = load_scenario(arguments.source("scenario"))
        # With one car the dispatcher runs on the robot. Its arguments are then ignored here, not
        # refused, as a parent launch passes the same arguments to the robot and the base station.
        if len(scenario.cars) > 1:
            mode = "once" if arguments.flag("autostart") else "traffic"
            mode = "service" if arguments.flag("service") else mode
            algorithm = arguments.text("algorithm")
            system["dispatcher"] = {**_dock(arguments), "mode": mode, "algorithm": algorithm}
            remappings = _battery_remappings(arguments, scenario)
        return _nodes(arguments, arguments.namespace, system, ("dispatcher",), remappings)

    names = ("scenario", "namespace", "algorithm", "battery_topic", *_SERVICE_ARGS, *_COMMON_ARGS)
    return launch_description(actions, *names, autostart="false")


def _battery_remappings(arguments: Arguments, fleet: Scenario) -> list[tuple[str, str]]:
    """Connect a fleet's dispatcher to the batteries, the only topics of a robot's that it reads.

    `battery_topic` has one name for all cars, or one for each in the fleet's order.
    """
    stated = arguments.text("battery_topic") or Topics.battery
    topics = [check_topic("battery_topic", name.strip()) for name in stated.split(",")]
    cars = list(prefixes(fleet).values())
    if len(topics) == 1:
        topics *= len(cars)
    if len(topics) != len(cars):
        raise InputError(f"battery_topic needs one name, or {len(cars)} with commas between them")
    own = [in_namespace(car, topic) for car, topic in zip(cars, topics, strict=True)]
    if len(set(own)) < len(own):
        raise InputError(f"battery_topic gives several cars the same topic, with {stated!r}")
    return [(car + Topics.battery, topic) for car, topic in zip(cars, own, strict=True)]


def _add_nav2_starter(
    system: dict[str, Parameters], arguments: Arguments, scenario: Scenario, namespace: str
) -> None:
    """Add the node that looks after Nav2, and say where the car starts to whichever node needs it.

    A user's own Nav2 needs looking after only if the car may start on a dock.
    """
    service, ours = arguments.flag("service"), arguments.flag("nav2")
    start: Parameters = {"starts_docked": True} if service and scenario.dock else {}
    if arguments.text("drive") != "nav2":
        system["navigator"] |= start
    elif ours or service or arguments.text("robot") == "turtlebot4":
        starter = system["nav2_starter"] = {"keep_running": True, **start}
        if ours:
            starter["servers"] = nav2_servers(amcl=wants_amcl(arguments, scenario))
        if service:
            folder = Path(default_journal_dir()).expanduser() / namespace[1:]
            starter["pose_file"] = str(folder / "last_pose")


def _given(arguments: Arguments, *names: str) -> Parameters:
    return {name: arguments.text(name) for name in names if arguments.text(name)}


def _dock(arguments: Arguments) -> Parameters:
    """Return the dispatcher's docking parameters, which only a service may have."""
    dock = _given(arguments, "docking", "dock_id")
    if not arguments.flag("service"):
        if dock:
            raise InputError(f"{next(iter(dock))} needs service:=true")
    elif arguments.flag("autostart"):
        raise InputError("autostart runs one mission, so it does not go with service:=true")
    return dock


def _stock_robot(arguments: Arguments, scenario: Scenario) -> Parameters:
    """Check the scenario against a stock robot's size and speed, and return its parameters."""
    name, charger = arguments.text("robot"), scenario.charger
    robot = ROBOTS[name]
    if charger.radius < robot.radius or charger.speed > robot.speed:
        raise InputError(
            f"robot: a {robot.title} needs charger.radius of at least {robot.radius:g} and "
            f"charger.speed of at most {robot.speed:g}, but the scenario has {charger.radius:g} "
            f"and {charger.speed:g}; ctmc import --robot {name} writes them"
        )
    path = _params_file(arguments)
    stated = re.search(rb"^[^#\n]*\blow_voltage\b", path.read_bytes() if path else b"", re.M)
    return {"low_voltage": _LOW_VOLTAGES[name]} if name in _LOW_VOLTAGES and not stated else {}


def _params_file(arguments: Arguments) -> Path | None:
    if not arguments.text("params_file"):
        return None
    path = Path(arguments.text("params_file")).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"params_file: {path} is not a file")
    return path


def _relay(arguments: Arguments) -> Parameters:
    settings = _given(arguments, "backend", "port")
    if pin := arguments.text("pin"):
        if not pin.isdecimal():
            raise InputError(f"pin needs a BCM number such as 17, not {pin!r}")
        settings["pin"] = int(pin)
    if arguments.text("active_high"):
        settings["active_high"] = arguments.flag("active_high")
    return settings


def _ports(arguments: Arguments) -> Parameters:
    ports = [port.strip() for port in arguments.text("ports").split(",") if port.strip()]
    return {"ports": ports} if ports else {}


def _nodes(
    arguments: Arguments,
    namespace: str,
    system: dict[str, Parameters],
    vital: tuple[str, ...],
    remappings: list[tuple[str, str]],
) -> list[Any]:
    """Return a launch action for each node. `system` maps each node's name to its parameters.

    The launch ends when a `vital` node exits. In a service the nodes respawn instead, which is safe
    because a file keeps the emergency stop latched.
    """
    path, service = _params_file(arguments), arguments.flag("service")
    options = ["--params-file", str(path)] if path else []
    shared: Parameters = {"scenario": arguments.source("scenario")}
    if arguments.flag("use_sim_time"):
        shared["use_sim_time"] = True
    fatal = () if service else vital
    return [
        ctmc_node(
            name,
            namespace,
            shared | settings,
            remappings=remappings,
            on_exit=Shutdown(reason=f"the {name} has ended") if name in fatal else None,
            **_service_options(arguments, options),
        )
        for name, settings in system.items()
    ]


def _service_options(arguments: Arguments, ros_arguments: list[str]) -> dict[str, Any]:
    """Return a node's launch options. In a service it respawns, and writes no log file."""
    service = arguments.flag("service")
    if service:  # ROS's log files would grow for ever
        ros_arguments = [*ros_arguments, "--disable-external-lib-logs"]
    return {"ros_arguments": ros_arguments, "respawn": service, "respawn_delay": _RESPAWN_DELAY}
