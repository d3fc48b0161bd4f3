"""The systemd unit's own commands and signals, without systemd and without ROS launch."""

import json
import shlex
import sys
from contextlib import closing
from pathlib import Path

import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from support.scenarios import yard_file
from support.unit import Unit, unit_settings
from support.waiting import until

from ctmc_ros.hardware.transmitter.relay import RelaySettings, UsbRelay
from ctmc_ros.hardware.transmitter.stop_script import BRAKE_SCRIPT, SWITCH_OFF_SCRIPT
from ctmc_ros.hardware.transmitter.switch_off import leave_switch_off_script
from ctmc_ros.msg import DriveLease
from ctmc_ros.nodes.adapters.drive_lease import DRIVE_LEASE
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.srv import Lease


def unit_with_launch(folder, launch, **changes):
    """Return the unit, with a shell command in place of `ros2`."""
    (folder / "ros2").write_text(f"#!/bin/bash\n{launch}\n")
    (folder / "ros2").chmod(0o755)
    (folder / "setup.bash").write_text(f"PATH={folder}:$PATH")
    return Unit(folder, SETUP=str(folder / "setup.bash"), **changes)


@pytest.mark.parametrize("end", [Unit.crash, Unit.kill])
def test_rf_goes_off_and_the_car_stops_when_the_launch_dies(peer, board, end):
    # Only the parameter file names the relay, so the unit cannot know it from its own lines.
    folder = peer.folder
    parameters = {"backend": "usb", "port": str(board.link), "require_scan": False}
    parameters["scenario"] = yard_file(folder / "yard.json", {"a": (1, 0)})
    (folder / "robot.yaml").write_text(json.dumps({"/**": {"ros__parameters": parameters}}))
    driver = [sys.executable, "-m", "ctmc_ros.nodes.transmitter", "--ros-args"]
    driver += ["-r", f"__ns:={peer.namespace}", "--params-file", str(folder / "robot.yaml")]

    odometry = peer.node.create_publisher(Odometry, "odom", 1)
    navigator = peer.node.create_publisher(DriveLease, DRIVE_LEASE, LATCHED)
    lease = DriveLease(driving=True, velocity_topics=[f"{peer.namespace}/wheels"], stamped=True)
    heartbeat = peer.node.create_timer(0.05, lambda: navigator.publish(lease))
    peer.node.create_timer(0.05, lambda: odometry.publish(Odometry()))
    base = peer.record(TwistStamped, "wheels")

    with closing(unit_with_launch(folder, f"{shlex.join(driver)} & wait")) as unit:
        scripts = [Path(unit.environment[name]) for name in (SWITCH_OFF_SCRIPT, BRAKE_SCRIPT)]
        unit.start()
        until(scripts[1].exists, "the driver to hear the navigator")
        until(lambda: peer.call(Lease, "transmitter/lease", duration=0.5).granted and board.poll())
        base.clear()
        if end is Unit.crash:
            heartbeat.cancel()
            scripts[0].unlink()  # the signal alone has to do it, as that is quicker
        end(unit)
        assert not board.poll()
        assert until(lambda: base, "the brake")[-1].twist == TwistStamped().twist
        assert not any(script.exists() for script in scripts)


def test_a_relay_that_stayed_on_through_a_reboot_goes_off_before_the_launch(
    tmp_path, board, monkeypatch
):
    unit = Unit(tmp_path)
    monkeypatch.setenv(SWITCH_OFF_SCRIPT, unit.environment[SWITCH_OFF_SCRIPT])
    leave_switch_off_script(RelaySettings("usb", str(board.link)))
    with closing(UsbRelay(str(board.link))) as relay:
        relay.switch(True)
    until(board.poll)
    unit.run("ExecStartPre")
    until(lambda: not board.poll())


@pytest.mark.parametrize(
    ("robot_setup", "domain"), [(None, "30"), ("export ROS_DOMAIN_ID=7; false", "7")]
)
def test_the_launch_gets_the_robots_ros_settings(tmp_path, robot_setup, domain):
    assert "ROBOT_SETUP=/etc/turtlebot4/setup.bash" in unit_settings("Environment")
    assert "ROS_DOMAIN_ID=30" in unit_settings("Environment")
    path = tmp_path / "robot.bash"
    if robot_setup:
        path.write_text(robot_setup)
    launch = 'echo "$ROS_DOMAIN_ID"'
    unit_with_launch(tmp_path, launch, ROS_DOMAIN_ID="30", ROBOT_SETUP=str(path)).run("ExecStart")
    assert (tmp_path / "unit.log").read_text().strip() == domain
