"""A Create 3 and its dock, by the rules of iRobot's simulator. Each move is made at once."""

import math
from typing import Protocol

from ctmc_ros.hardware.create3 import SEARCH_TURN, DockState, Interrupted
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap

_BACKS_OUT = 0.4  # m
_EMITTER_AHEAD = 0.2  # m from the docked car's centre to the dock's infrared emitter
_RECEIVER_AHEAD = 0.15  # m from the car's centre to its infrared receiver
_CONTACT_REACH, _CONTACT_ANGLE = 0.03, math.radians(6)  # m and rad off the docked pose
_BEAM_RANGE, _BEAM_WIDTH = 1.5, math.radians(50)  # m and rad, of the emitter
_FIELD_OF_VIEW = math.radians(90)  # of the receiver


class Body(Protocol):
    pose: Pose


def dock_state(car: Pose, dock: Pose) -> DockState:
    """Return what a base at the pose `car` senses of a dock whose docked pose is `dock`."""
    emitter, receiver = dock.ahead(_EMITTER_AHEAD), car.ahead(_RECEIVER_AHEAD)
    towards = bearing(receiver, emitter)
    docked = distance(car, dock) < _CONTACT_REACH and abs(wrap(car.yaw - dock.yaw)) < _CONTACT_ANGLE
    in_the_beam = abs(wrap(towards - dock.yaw)) < _BEAM_WIDTH / 2
    in_view = abs(wrap(towards - car.yaw)) < _FIELD_OF_VIEW / 2
    return DockState(docked, in_the_beam and in_view and distance(receiver, emitter) < _BEAM_RANGE)


class SimulatedCreate3:
    """Implements `Create3` of hardware/create3.py. `moves` lists every goal, refused or not."""

    def __init__(self, body: Body, docked_pose: Pose) -> None:
        self._body, self.docked_pose = body, docked_pose
        self.moves: list[str] = []

    def state(self, _interrupted: Interrupted | None = None) -> DockState:
        return dock_state(self._body.pose, self.docked_pose)

    def undock(self, _interrupted: Interrupted | None = None) -> str:
        self.moves.append("undock")
        if not self.state().is_docked:
            return "undock refuses the goal"
        self._body.pose = self._body.pose.compose(Pose(-_BACKS_OUT, 0.0, math.pi))
        return ""

    def dock(self, _interrupted: Interrupted | None = None) -> str:
        self.moves.append("dock")
        if self.state().is_docked or not self.state().dock_visible:
            return "dock refuses the goal"
        self._body.pose = self.docked_pose
        return ""

    def turn(self, _interrupted: Interrupted | None = None) -> str:
        self.moves.append("turn")
        self._body.pose = self._body.pose.compose(Pose(0.0, 0.0, SEARCH_TURN))
        return ""
