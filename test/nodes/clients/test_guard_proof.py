import math
from contextlib import closing

import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from support.peer import Peer
from support.scenarios import yard_file
from support.stock_robots import CLEARPATH
from support.waiting import PATIENCE, until

from ctmc_ros.cli.main import main
from ctmc_ros.hardware.robot_names import Frames, RobotNames
from ctmc_ros.nodes.clients import guard_proof
from ctmc_ros.nodes.common.base import NEWEST
from ctmc_ros.sim.devices import EmulatedRelay
from ctmc_ros.srv import Lease

NAMES = RobotNames(CLEARPATH, Frames(base="a/base_link"))


class Bench:
    """A running transmitter in a round room, and a person who does as told."""

    def __init__(self, peer, board):
        self.peer, self.board = peer, board
        self.standing, self.granted_meanwhile = False, []
        self._scans = peer.node.create_publisher(LaserScan, NAMES.topics.scan, NEWEST)
        self._odometry = peer.node.create_publisher(Odometry, NAMES.topics.odom, NEWEST)
        peer.node.create_timer(0.1, self._publish)

    def obey(self, line):
        self.standing = "Now stand" in line
        self.granted_meanwhile.append(self.lease().granted)

    def lease(self):
        return self.peer.call(Lease, "transmitter/lease", duration=0.1)

    def _publish(self):
        ranges = [0.3 if self.standing else 2.0] * 20 + [2.0] * 340
        header, step = Header(frame_id=NAMES.frames.base), math.radians(1)
        self._scans.publish(LaserScan(header=header, angle_increment=step, ranges=ranges))
        self._odometry.publish(Odometry())


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guard")
    with closing(EmulatedRelay(folder / "relay")) as board, closing(Peer(folder)) as peer:
        scenario = yard_file(folder / "yard.json", {"a": (3, 0)})
        settings = {"scenario": scenario, "backend": "usb", "port": str(board.link)}
        peer.start("transmitter", settings | NAMES.frames.settings(), NAMES.topics.remappings())
        yield Bench(peer, board)


def test_someone_who_stands_in_the_beam_proves_it_while_rf_is_held_off(bench, monkeypatch):
    monkeypatch.setattr(guard_proof, "_CONFIRMING_REPORTS", 2)
    found = guard_proof.prove_guard(bench.peer.namespace, PATIENCE, bench.obey, NAMES)
    assert found.status == "ok"
    assert "saw you 0.30 m away" in found.detail
    assert bench.granted_meanwhile == [False] * 3
    assert True not in bench.board.commands()
    until(lambda: bench.lease().granted)


def test_a_guard_that_sees_nobody_fails_and_leaves_rf_off(bench, monkeypatch):
    monkeypatch.setattr(guard_proof, "_CONFIRMING_REPORTS", 1)
    timeouts = (2.0**n for n in range(1, 9))  # a starved machine may time out a step earlier

    def attempt():
        # The test needs no topic's name, however the transmitter was remapped.
        found = guard_proof.prove_guard(bench.peer.namespace, next(timeouts), lambda _line: None)
        assert found.status == "fail"
        return "did not see you" in found.detail

    until(attempt)
    assert bench.lease().reason == "emergency stop"


def test_a_transmitter_that_does_not_read_the_stated_stop_fails(bench, capsys):
    timeouts = (2.0**n for n in range(9))
    options = ["--namespace", bench.peer.namespace, "--emergency-stop-topic", "big_red_button"]
    options += ["--odom-topic", CLEARPATH.odom, "--scan-topic", CLEARPATH.scan]

    def attempt():
        assert main(["doctor", "--guard-test", str(next(timeouts)), *options]) == 1
        return "does not read big_red_button" in capsys.readouterr().out

    until(attempt)


def test_nobody_is_sent_into_the_beam_without_a_transmitter_to_hold_off(peer, capsys):
    assert main(["doctor", "--guard-test", "0.2", "--namespace", peer.namespace]) == 1
    said = capsys.readouterr()
    assert "the transmitter node does not run" in said.out
    assert "stand" not in said.err
