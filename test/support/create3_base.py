"""A mock Create 3 over DDS. Types that this package builds anyway stand in for iRobot's."""

import sys
from functools import partial
from types import SimpleNamespace

from rclpy.action import ActionServer, GoalResponse
from rclpy.qos import qos_profile_sensor_data

from ctmc_ros.action import RunMission
from ctmc_ros.msg import CarTruth
from ctmc_ros.sim.create3 import SimulatedCreate3


def install_interfaces(monkeypatch):
    def alias(kind, name, field):
        monkeypatch.setattr(kind, name, property(lambda m: bool(getattr(m, field))), raising=False)

    alias(RunMission.Result, "is_docked", "returned")
    alias(CarTruth, "is_docked", "transmitting")
    alias(CarTruth, "dock_visible", "collisions")
    make_goal = RunMission.Goal.__init__
    monkeypatch.setattr(RunMission.Goal, "__init__", lambda goal, **_fields: make_goal(goal))
    action = SimpleNamespace(Dock=RunMission, Undock=RunMission, RotateAngle=RunMission)
    package = SimpleNamespace(action=action, msg=SimpleNamespace(DockStatus=CarTruth))
    monkeypatch.setitem(sys.modules, "irobot_create_msgs", package)


class MockCreate3(SimulatedCreate3):
    """It starts docked. As iRobot's simulator does, it rejects a goal that its state rules out."""

    def __init__(self, node, dock):
        super().__init__(self, dock)
        self.pose = dock
        self._status = node.create_publisher(CarTruth, "dock_status", qos_profile_sensor_data)
        node.create_timer(0.05, self._report)
        moves = {"dock": self.dock, "undock": self.undock, "rotate_angle": self.turn}
        self._servers = [
            ActionServer(node, RunMission, name, self._end, goal_callback=partial(self._try, move))
            for name, move in moves.items()
        ]

    def _report(self):
        docked, visible = self.state()
        self._status.publish(CarTruth(transmitting=docked, collisions=int(visible)))

    def _try(self, move, _goal):
        return GoalResponse.REJECT if move() else GoalResponse.ACCEPT

    def _end(self, goal):
        goal.succeed()
        return RunMission.Result(returned=self.state().is_docked)
