import importlib.util
import math
from contextlib import closing

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool, Header
from std_srvs.srv import Trigger
from support.peer import Peer
from support.scenarios import yard_file
from support.waiting import PATIENCE, until

from ctmc_ros.msg import TransmitterState
from ctmc_ros.nodes.common.base import LATCHED, NEWEST
from ctmc_ros.sim.devices import EmulatedRelay
from ctmc_ros.srv import Lease


def scenario_in(folder):
    return yard_file(folder / "yard.json", {"a": (1, 0)})


class Car:
    """A base driver and a clock. The car stands 0.4 m from sensor a, and sees it."""

    def __init__(self, peer, board):
        self.peer, self.board = peer, board
        self.speed, self.ahead, self.ticking = 0.0, 0.38, True
        self.frame, self.body = "base_link", None  # the scan's degrees at which a body is
        self.states = peer.record(TransmitterState, "transmitter/state", LATCHED)
        self._time = Clock()
        kinds = {"odom": Odometry, "scan": LaserScan, "robot_pose": PoseStamped, "clock": Clock}
        self._out = {name: peer.node.create_publisher(kinds[name], name, NEWEST) for name in kinds}
        peer.node.create_timer(0.05, self._publish)

    def lease(self, duration=0.5):
        return self.peer.call(Lease, "transmitter/lease", duration=duration)

    def switch_on(self):
        until(lambda: self.lease().granted and self.board.poll(), "RF")

    def expect_off(self, reason):
        """Renews all the while, so that only the interlock can be the cause."""
        until(lambda: reason in self.lease().reason and not self.board.poll(), reason)
        until(lambda: reason in self.states[-1].blocked_by and not self.states[-1].on)

    def _publish(self):
        odometry, pose = Odometry(), PoseStamped()
        odometry.twist.twist.linear.x, pose.pose.position.x = self.speed, 0.6
        if self.ticking:
            self._time.clock.sec += 1
        for name, message in (("odom", odometry), ("robot_pose", pose), ("clock", self._time)):
            self._out[name].publish(message)
        if self.ahead:
            ranges = [self.ahead] * 8 + [3.0] * 352
            if (body := self.body) is not None:
                ranges[body - 20 : body + 20] = [0.25] * 40
            header, step = Header(frame_id=self.frame), math.radians(1)
            self._out["scan"].publish(LaserScan(header=header, angle_increment=step, ranges=ranges))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("transmitter")
    with closing(EmulatedRelay(folder / "relay")) as board, closing(Peer(folder)) as peer:
        parameters = {"backend": "usb", "port": str(board.link), "use_sim_time": True}
        peer.start(
            "transmitter", {"scenario": scenario_in(folder), "max_on_time": 1e6} | parameters
        )
        yield Car(peer, board)


@pytest.fixture
def car(bench):
    bench.speed, bench.ahead, bench.ticking = 0.0, 0.38, True
    bench.switch_on()
    return bench


def test_a_long_lease_expires_and_its_energy_is_counted(car):
    until(lambda: car.lease(3600.0).granted)
    until(lambda: not car.board.poll() and not car.states[-1].on and car.states[-1].on_time > 0)
    assert car.states[-1].energy_used == pytest.approx(3 * car.states[-1].on_time)


def test_a_bad_duration_is_refused_and_the_node_lives_on(car):
    reply = car.lease(math.nan)
    assert not reply.granted
    assert "duration" in reply.reason
    assert car.lease(0.0).granted


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("speed", 0.1, "moving"),
        ("ahead", 0.2, "unexpected"),
        ("ahead", None, "no scan"),
        ("ticking", False, "paused"),
    ],
)
def test_interlocks_override_leases(car, name, value, reason):
    setattr(car, name, value)
    car.expect_off(reason)


@pytest.mark.parametrize("qos", [1, NEWEST], ids=["reliable", "best effort"])
def test_the_emergency_stop_latches_until_it_is_released_and_reset(car, qos):
    diagnostics = car.peer.record(DiagnosticArray, "diagnostics")
    button = car.peer.node.create_publisher(Bool, "emergency_stop", qos)
    until(lambda: button.publish(Bool(data=True)) or "emergency" in car.lease().reason)
    car.expect_off("emergency stop")
    assert not car.peer.call(Trigger, "transmitter/reset").success
    button.publish(Bool(data=False))
    status = until(lambda: [d.status[0] for d in diagnostics if "emergency" in d.status[0].message])
    assert status[0].level == status[0].ERROR
    assert car.lease().reason == "emergency stop"

    def released():
        button.publish(Bool(data=False))
        return car.peer.call(Trigger, "transmitter/reset").success

    until(released)
    car.switch_on()
    assert car.peer.call(Trigger, "transmitter/emergency_stop").success
    car.expect_off("emergency stop")
    assert car.peer.call(Trigger, "transmitter/reset").success
    car.peer.node.destroy_publisher(button)


def test_an_unplugged_relay_refuses_leases_until_it_is_back(car):
    car.board.unplug()
    car.expect_off("cannot open")
    car.board.plug()
    car.switch_on()


def test_a_real_robot_needs_a_scan_and_gpio_takes_leases(peer, monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    peer.start("transmitter", {"scenario": scenario_in(peer.folder), "backend": "gpio"})
    car = Car(peer, board=None)
    car.ahead = None
    until(lambda: car.lease().reason == "no scan")
    car.ahead = 0.38
    until(lambda: car.lease().granted and car.states[-1].on)


def turned_lidar(peer, board, **parameters):
    """As on a TurtleBot 4, the car's front is at the scan's 270 degrees."""
    relay = {"backend": "usb", "port": str(board.link), "scenario": scenario_in(peer.folder)}
    peer.start("transmitter", relay | parameters)
    car = Car(peer, board)
    car.frame, car.ahead = "rplidar_link", 3.0
    car.switch_on()
    return car


def expect_to_guard_the_front_alone(car):
    car.body = 270
    car.expect_off("in the beam")
    car.body = 90
    car.switch_on()


def test_without_tf_a_body_on_any_side_keeps_rf_off(peer, board):
    car = turned_lidar(peer, board)
    car.body = 270
    car.expect_off("mounting is unknown")


def test_a_stated_mounting_needs_no_tf(peer, board):
    expect_to_guard_the_front_alone(turned_lidar(peer, board, scan_yaw=math.pi / 2))


@pytest.mark.skipif(not importlib.util.find_spec("tf2_msgs"), reason="tf2 is not installed")
@pytest.mark.parametrize(
    ("topic", "yaw", "stated"),
    [("tf_static", 90, {}), ("tf", 90, {}), ("tf_static", 0, {"scan_yaw": math.pi / 2})],
)
def test_the_mounting_comes_from_tf_unless_it_is_stated(peer, board, topic, yaw, stated):
    from tf2_msgs.msg import TFMessage

    link = TransformStamped(header=Header(frame_id="base_link"), child_frame_id="rplidar_link")
    turn, half = link.transform.rotation, math.radians(yaw) / 2
    turn.z, turn.w = math.sin(half), math.cos(half)
    publisher = peer.node.create_publisher(TFMessage, topic, LATCHED)
    publisher.publish(TFMessage(transforms=[link]))
    if topic == "tf":
        peer.node.create_timer(0.1, lambda: publisher.publish(TFMessage(transforms=[link])))
    expect_to_guard_the_front_alone(turned_lidar(peer, board, **stated))


def test_with_a_latch_file_the_emergency_stop_survives_a_kill(peer, board):
    latch = peer.folder / "state" / "stopped"
    relay = {"backend": "usb", "port": str(board.link), "scenario": scenario_in(peer.folder)}
    first = peer.start("transmitter", relay | {"latch_file": str(latch)})
    assert peer.call(Trigger, "transmitter/emergency_stop").success
    first.process.kill()
    peer.start("transmitter", relay | {"latch_file": str(latch), "open_timeout": PATIENCE})
    car = Car(peer, board)
    assert car.lease().reason == "emergency stop"
    assert peer.call(Trigger, "transmitter/reset").success
    assert not latch.exists()
    car.switch_on()


def test_a_back_end_that_cannot_open_is_an_error(peer):
    parameters = {"backend": "usb", "port": str(peer.folder / "none"), "open_timeout": 0}
    node = peer.start("transmitter", {"scenario": "office"} | parameters)
    assert node.process.wait(PATIENCE) == 2
    assert "does not exist" in node.log.read_text()
    assert "Traceback" not in node.log.read_text()
