import importlib.util
import itertools
from dataclasses import replace

import pytest
from geometry_msgs.msg import TransformStamped, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, LaserScan
from std_msgs.msg import Bool, Header
from support.stock_robots import CLEARPATH
from support.waiting import until

from ctmc_ros.hardware.robot_names import DEFAULT_NAMES, Frames, RobotNames, Topics
from ctmc_ros.model.errors import InputError
from ctmc_ros.nodes.clients.probe import probe
from ctmc_ros.nodes.common.base import NEWEST


def diagnoses_once(peer, condition, names=DEFAULT_NAMES):
    timeouts = (0.5 * 2**n for n in itertools.count())  # discovery starts anew each time

    def look():
        diagnoses = {
            diagnosis.check: diagnosis for diagnosis in probe(peer.namespace, next(timeouts), names)
        }
        return condition(diagnoses) and diagnoses

    return until(look)


def repeat(peer, topic, message, qos=1):
    publisher = peer.node.create_publisher(type(message), topic, qos)
    peer.node.create_timer(0.05, lambda: publisher.publish(message))


def test_tells_what_is_there_from_what_is_missing(peer):
    repeat(peer, "odom", Odometry())
    diagnoses = diagnoses_once(peer, lambda found: found["odom"].status == "ok")
    for check in ("scan", "TF", "Nav2"):
        assert diagnoses[check].status == "fail"
        assert diagnoses[check].mend


def test_warns_of_a_turtlebot3s_battery_and_of_a_lidar_that_tf_lacks(peer):
    repeat(peer, "scan", LaserScan(header=Header(frame_id="laser")))
    repeat(peer, "battery_state", BatteryState(voltage=12.0, percentage=83.3, design_capacity=1.8))
    found = diagnoses_once(peer, lambda f: "lidar" in f and "unusable" in f["battery"].detail)
    assert (found["lidar"].status, found["battery"].status) == ("warn", "warn")
    assert "not supported" in found["steering"].detail


@pytest.mark.skipif(not importlib.util.find_spec("tf2_msgs"), reason="tf2 is not installed")
def test_names_the_missing_link_of_tf(peer):
    from tf2_msgs.msg import TFMessage

    def link(parent, child):
        transform = TransformStamped(header=Header(frame_id=parent), child_frame_id=child)
        repeat(peer, "tf", TFMessage(transforms=[transform]))

    link("odom", "base_link")
    diagnoses_once(peer, lambda found: found["TF"].detail == "nothing leads from map to odom")
    link("map", "odom")
    diagnoses = diagnoses_once(peer, lambda found: found["TF"].status == "ok")
    assert diagnoses["TF"].detail == "map -> odom -> base_link"


@pytest.mark.skipif(not importlib.util.find_spec("tf2_msgs"), reason="tf2 is not installed")
def test_leads_from_the_defaults_to_prefixed_frames_on_the_global_tf(peer):
    from tf2_msgs.msg import TFMessage

    car = peer.namespace[1:]
    base, odom = f"{car}/base_link", f"{car}/odom"
    links = [
        TransformStamped(header=Header(frame_id=parent), child_frame_id=child)
        for parent, child in (("map", odom), (odom, base))
    ]
    repeat(peer, "/tf", TFMessage(transforms=links))
    repeat(peer, "odom", Odometry(header=Header(frame_id=odom)))
    for topics, frames, advice in (
        (Topics(), Frames(), "--tf-topic /tf "),
        (Topics(tf="/tf"), Frames(), f"{base} is the car's"),
        (Topics(tf="/tf"), Frames(base), f"--odom-frame {odom} "),
    ):
        names = RobotNames(topics, frames)
        diagnoses_once(peer, lambda found, advice=advice: advice in found["TF"].mend, names)
    names = RobotNames(Topics(tf="/tf"), Frames(base, odom))
    diagnoses_once(peer, lambda found: found["TF"].status == "ok", names)


def test_finds_a_clearpaths_topics_and_hears_them_under_their_names(peer):
    repeat(peer, CLEARPATH.odom, Odometry())
    repeat(peer, CLEARPATH.scan, LaserScan(), NEWEST)
    repeat(peer, CLEARPATH.battery, BatteryState(voltage=25.0, charge=9.0), NEWEST)
    repeat(peer, CLEARPATH.emergency_stop, Bool(data=True), NEWEST)
    repeat(peer, "platform/lights_on", Bool())
    repeat(peer, f"{peer.namespace}_neighbour/scan", LaserScan())
    peer.record(TwistStamped, "base/cmd_vel")
    advice = {
        "odom": "--odom-topic platform/odom/filtered and the launch odom_topic:=platform/odom/",
        "scan": "--scan-topic sensors/lidar2d_0/scan ",
        "battery": "--battery-topic platform/bms/state ",
        "cmd_vel": "--cmd-vel-topic base/cmd_vel ",
        "emergency stop": "--emergency-stop-topic platform/emergency_stop ",
    }
    found = diagnoses_once(peer, lambda f: all(text in f[k].mend for k, text in advice.items()))
    assert found["emergency stop"].status == "warn"

    def all_heard(found):
        passed = all(found[name].status == "ok" for name in ("odom", "scan", "battery", "cmd_vel"))
        return passed and "is true" in found["emergency stop"].detail

    found = diagnoses_once(peer, all_heard, RobotNames(replace(CLEARPATH, cmd_vel="base/cmd_vel")))
    assert "takes TwistStamped" in found["cmd_vel"].detail


def test_a_stop_that_was_named_must_exist(peer):
    repeat(peer, "emergency_stop", Bool())
    names = RobotNames(Topics(emergency_stop="emergency_stpo"))
    found = diagnoses_once(peer, lambda f: ":=emergency_stop" in f["emergency stop"].mend, names)
    assert found["emergency stop"].status == "fail"


def test_a_bad_namespace_is_named():
    with pytest.raises(InputError, match="namespace"):
        probe("my robot", 0.1)
