"""The car's pose on the map, from its odometry and the last place at which it was known to be."""

import contextlib
import json
import math
from pathlib import Path

from ctmc_ros.hardware.create3 import usual_dock
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.disk import replace_file
from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.model.scenario import Scenario

_STILL = 0.01  # m or rad; the odometry of a standing car changes by less
_SETTLING_TIME = 0.5  # s without motion, after which the car is at rest
_DRIVEN_ON = 5.0  # s; a car whose wheels have stood still for longer was carried onto its dock
_NEAR_THE_DOCK = 1.0  # m from the dock's last pose within which a measured pose may replace it
_SAVE_DISTANCE = 0.1  # m or rad of change for which the pose file is written again
_COASTING_DISTANCE = 1.0  # m that the car may roll on after the pose file was last written
_FORMAT, _SAVED_POSES = 1, ("depot", "origin", "odometry")  # the pose file's version and keys


def difference(a: Pose, b: Pose) -> float:
    """Return the metres or the radians between two poses, whichever number is larger."""
    return max(distance(a, b), abs(wrap(a.yaw - b.yaw)))


def is_reset(odometry: Pose) -> bool:
    """Return whether the odometry reads zero, as it does when the base has just started."""
    return difference(odometry, Pose(0.0, 0.0)) < _STILL


class DeadReckoning:
    """Keeps `origin`, the pose of the odometry's frame on the map, or None while that is unknown.

    Each docking puts the car at its dock. A dock that the scenario does not state is assumed
    behind the depot, and then learned from where the car is when it has driven onto it.
    """

    def __init__(self, scenario: Scenario, *, localised: bool) -> None:
        """`localised` says that a localiser corrects the pose, so it does not drift."""
        self.origin: Pose | None = None
        self.odometry: Pose | None = None
        self.docked: bool | None = None  # None until the base has said
        self.at_rest = False
        self._dock = scenario.dock or usual_dock(scenario.depot)
        self._learns_dock, self._localised = scenario.dock is None, localised
        self._dock_is_a_guess = True  # until the car has been on it
        self._rest: Pose | None = None  # the odometry when the car last moved
        self._moved_at = -math.inf
        self._first_seen_at = math.inf
        self._arriving = False  # the car has docked, and its pose has yet to be set
        self._drove_on = self._is_moving = False

    def pose(self) -> Pose | None:
        if self.origin is None or self.odometry is None:
            return None
        return self.origin.compose(self.odometry)

    def update(self, odometry: Pose, docked: bool | None, now: float) -> None:
        """Take in the newest odometry and dock state, a few times a second."""
        if self._rest is None:
            self._rest, self._first_seen_at = odometry, now
        elif difference(odometry, self._rest) > _STILL:
            self._rest, self._moved_at = odometry, now
        self.odometry = odometry
        self._is_moving = now - self._moved_at < _SETTLING_TIME
        self.at_rest = not self._is_moving and now - self._first_seen_at >= _SETTLING_TIME
        starts_docked = bool(docked) and self.docked is None
        if docked and not self.docked:
            self._arriving = True
            self._drove_on = not starts_docked and now - self._moved_at < _DRIVEN_ON
        self.docked = docked
        if not docked:
            return
        if self._arriving and (self.at_rest or starts_docked):
            measured = self.pose()
            if measured and (self._drove_on or (self._localised and starts_docked)):
                self._learn_dock(measured, anywhere=self._drove_on and self._dock_is_a_guess)
            # Without a localiser, a later measurement would only add the odometry's drift.
            self._learns_dock = self._learns_dock and self._localised
            self._arriving = self._dock_is_a_guess = False
            self.set_pose(self._dock)
        elif not self._arriving and is_reset(odometry):
            self.set_pose(self._dock)  # the base may have restarted, which zeroes its odometry

    def set_pose(self, pose: Pose) -> None:
        """Take a person's or a scan match's word for where the car is now."""
        if self.odometry is not None:
            self.origin = pose.compose(self.odometry.inverse())
            if self.docked:
                self._dock = pose

    def correct(self, pose: Pose, odometry: Pose) -> None:
        """Take a localiser's estimate, which it made when the odometry read `odometry`."""
        if not self.docked:
            self.origin = pose.compose(odometry.inverse())
        elif not (self._arriving or self._is_moving):  # a moving car may have left its dock
            self._learn_dock(pose)
            self.set_pose(self._dock)

    def _learn_dock(self, pose: Pose, *, anywhere: bool = False) -> None:
        is_plausible = anywhere or distance(pose, self._dock) < _NEAR_THE_DOCK
        if self._learns_dock and is_plausible:
            self._dock = pose


class PoseFile:
    """Keeps the odometry's origin across a restart of our nodes, for as long as the base runs."""

    def __init__(self, path: Path, depot: Pose) -> None:
        self._path, self._depot = path, depot
        self._saved: tuple[Pose, Pose] | None = None

    def origin(self, odometry: Pose) -> Pose | None:
        """Return the saved origin, unless the site has changed or the base has restarted since."""
        try:
            data = json.loads(self._path.read_text())
            depot, origin, then = (Pose(*map(float, data[key])) for key in _SAVED_POSES)
        except (KeyError, OSError, TypeError, ValueError):
            return None
        continues = distance(odometry, then) < _COASTING_DISTANCE and not is_reset(odometry)
        valid = (
            data.get("format") == _FORMAT
            and depot == self._depot
            and all(map(math.isfinite, origin))
        )
        return origin if continues and valid else None

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()

    def save(self, origin: Pose, odometry: Pose) -> None:
        poses = (origin.compose(odometry), odometry)
        if self._saved and max(map(difference, poses, self._saved)) < _SAVE_DISTANCE:
            return
        self._saved = poses
        with contextlib.suppress(InputError, OSError):  # a full disk must not stop the car
            self._path.parent.mkdir(parents=True, exist_ok=True)
            data = dict(zip(_SAVED_POSES, (self._depot, origin, odometry), strict=True))
            replace_file(self._path, json.dumps({"format": _FORMAT, **data}).encode())
