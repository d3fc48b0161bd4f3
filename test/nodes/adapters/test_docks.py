"""A service that docks through Nav2's own docking server, in the built-in simulator."""

import math
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from ament_index_python import get_packages_with_prefixes
from geometry_msgs.msg import TransformStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from support.service_nodes import ServiceNodes

from ctmc_ros.service import store

PREFIX = get_packages_with_prefixes().get("opennav_docking", "/nowhere")
SERVER = Path(PREFIX) / "lib" / "opennav_docking" / "opennav_docking"
DOCK_X = -0.4  # m; the depot is its staging pose
PARAMETERS = {
    "use_sim_time": True,
    "bond_heartbeat_period": 0.0,
    "dock_plugins": ["plain"],
    "plain": {
        "plugin": "opennav_docking::SimpleChargingDock",
        "use_battery_status": False,
        "staging_x_offset": DOCK_X,
    },
    "docks": ["home"],
    "home": {"type": "plain", "frame": "odom", "pose": [DOCK_X, 0.0, math.pi]},
    "dock_prestaging_tolerance": 4.0,  # counts the heading too; no navigator turns the car
    "undock_angular_tolerance": 0.5,
    "controller": {"use_collision_detection": False},  # there is no costmap
}

pytestmark = pytest.mark.skipif(not SERVER.exists(), reason="opennav_docking is not installed")


def publish_tf(node):
    from tf2_msgs.msg import TFMessage

    transforms = node.create_publisher(TFMessage, "tf", 10)

    def on_odometry(odometry):
        car, pose = TransformStamped(header=odometry.header), odometry.pose.pose
        car.child_frame_id, car.transform.rotation = "base_link", pose.orientation
        car.transform.translation.x, car.transform.translation.y = pose.position.x, pose.position.y
        transforms.publish(TFMessage(transforms=[car]))

    node.create_subscription(Odometry, "odom", on_odometry, 10)


@pytest.fixture
def docking_server(peer):
    settings = peer.folder / "docking.yaml"
    settings.write_text(yaml.safe_dump({"/**": {"ros__parameters": PARAMETERS}}))
    command = [SERVER, "--ros-args", "--params-file", settings, "-r", f"__ns:={peer.namespace}"]
    for topic in ("clock", "tf", "tf_static"):
        command += ["-r", f"/{topic}:={peer.namespace}/{topic}"]
    with ExitStack() as stack:
        log = stack.enter_context((peer.folder / "docking_server.log").open("w"))
        server = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
        stack.callback(server.kill)
        publish_tf(peer.node)
        for step in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
            peer.call(ChangeState, "docking_server/change_state", transition=Transition(id=step))
        yield


def test_the_car_docks_and_undocks_between_tours(peer, docking_server):
    service = ServiceNodes(peer, speed_up=10.0, docking="", dock_id="home")
    assert service.finish(2) == [pytest.approx((1.1, 1.1), abs=0.1)] * 4
    snapshot = store.read(service.folder)
    for period in snapshot.periods[:2]:
        truth = next(each for each in service.truths if each.header.stamp.sec > period.allotted_at)
        assert math.hypot(truth.pose.position.x - DOCK_X, truth.pose.position.y) < 0.08
    assert [tour.period for tour in snapshot.tours[:2]] == [1, 2] and not service.state.needs
