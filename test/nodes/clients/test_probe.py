import importlib.util
import itertools

import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, LaserScan
from std_msgs.msg import Header
from support.waiting import until

from ctmc_ros.model.errors import InputError
from ctmc_ros.nodes.clients.probe import probe


def diagnoses_once(peer, condition):
    timeouts = (2.0**n for n in itertools.count())  # discovery starts anew each time

    def look():
        diagnoses = {
            diagnosis.check: diagnosis for diagnosis in probe(peer.namespace, next(timeouts))
        }
        return condition(diagnoses) and diagnoses

    return until(look)


def repeat(peer, topic, message):
    publisher = peer.node.create_publisher(type(message), topic, 1)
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


def test_a_bad_namespace_is_named():
    with pytest.raises(InputError, match="namespace"):
        probe("my robot", 0.1)
