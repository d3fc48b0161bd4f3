"""A mission whose link to the base station is cut. Run inside `unshare --map-root-user --net`.

The robot's nodes live in that network namespace, and the bridge in a second one made here. The
facts of the mission go to facts.json in the folder given.
"""

import contextlib
import ctypes
import json
import math
import os
import subprocess
import sys
from pathlib import Path

from support.peer import Peer
from support.robot import Robot
from support.waiting import until

OWN_NETWORK = ["unshare", "--map-root-user", "--net"]

_CLONE_NEWNET = 0x40000000
_LIBC = ctypes.CDLL(None)


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


def current_host():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def move_to(host):
    """Moves this thread, and so the processes that it starts."""
    assert _LIBC.setns(host, _CLONE_NEWNET) == 0


def new_host():
    """This thread moves there."""
    assert _LIBC.unshare(_CLONE_NEWNET) == 0
    return current_host()


def discover_over_cables():
    """They lead nowhere else. Shared memory would get round a cut."""
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", FASTDDS_BUILTIN_TRANSPORTS="UDPv4")


def configure(interface, address):
    ip("link set lo up")
    ip(f"address add {address}/24 dev {interface}")
    ip(f"link set {interface} up")
    ip(f"route add default dev {interface}")


def two_hosts():
    """This one and a new one, with a cable between them."""
    car = current_host()
    base_station = new_host()
    ip(f"link add base0 type veth peer name car0 netns /proc/{os.getpid()}/fd/{car}")
    configure("base0", "192.0.2.2")
    move_to(car)
    configure("car0", "192.0.2.1")
    until(lambda: b"state UP" in subprocess.check_output(["ip", "link", "show", "car0"]))
    discover_over_cables()
    return car, base_station


def main(folder):
    car, base_station = two_hosts()
    with contextlib.closing(Robot(Peer(folder), speed_up=10)) as robot:
        move_to(base_station)
        robot.start("sensor_bridge")
        move_to(car)
        robot.start("simulator", "planner", "transmitter", "navigator")
        until(lambda: robot.sensor_states, "the base station")
        mission = robot.begin_mission()
        until(lambda: sum(bool(r.sensor_id) for r in robot.readings) >= 10, "packets over the link")
        ip("link delete car0")  # the address goes too, as when Wi-Fi drops
        cut_in_mid_mission = not mission.done()
        result, truth = robot.outcome(mission)
        facts = {
            "cut_in_mid_mission": cut_in_mid_mission,
            "bridge_runs": robot.nodes["sensor_bridge"].process.poll() is None,
            "heard": sorted({reading.sensor_id for reading in robot.readings} - {""}),
            "completed": result.code == result.COMPLETED and result.returned,
            "from_depot": math.hypot(truth.pose.position.x, truth.pose.position.y),
            "within_budget": truth.energy_drawn <= result.budget,
            "relay_on": robot.relay_is_on(),
            "filled": [sensor.energy / sensor.capacity for sensor in truth.sensors],
        }
    (folder / "facts.json").write_text(json.dumps(facts))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
