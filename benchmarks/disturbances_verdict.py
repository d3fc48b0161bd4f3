"""Judges a trial of disturbances.py. The truth decides, and the journal is held against it."""

import math
from typing import NamedTuple

import numpy as np
from disturbances_rig import VoidTrialError, interpolated_poses, poses_at, ray_angles
from disturbances_sites import distances, needy, solids

from ctmc_ros.model.geometry import distance, wrap
from ctmc_ros.nodes.common.conversions import seconds

CONTACT = 0.005  # m; Gazebo keeps bodies apart, so a contact shows as a gap below this
HOME = 0.3  # m from the depot, within which the car is home
FAR, FAR_TURNED = 0.3, 0.35  # m and rad; a believed pose that is off by more is wrong
RF_GRACE = 1.0  # s for which RF may stay on after a disturbance
FILLED = 0.9  # the share of its capacity with which a sensor has got its due
KEEP_OUT = 0.5  # m; the transmitter's default for how near a person may be in the beam
_STILL_SPEED, _STILL_TURN = 0.02, 0.05  # m/s and rad/s
_STILL_SAMPLES = 10  # true poses in a row, which is half a second


class Visit(NamedTuple):
    """A prop's time on stage, from the order to appear until the order to leave."""

    obstacles: list
    start: float
    end: float


class Verdict:
    """Each check adds its figures to `notes`, and what was wrong to `faults`."""

    def __init__(self, rig):
        self._rig, self.notes, self.faults = rig, [], []

    def require(self, holds, fault):
        if not holds:
            self.faults.append(fault)

    def check_contact(self):
        things = solids(self._rig.actual)
        gaps = self._gaps(things, -math.inf, math.inf).min(axis=1)
        name = things[gaps.argmin()].name
        self.notes.append(f"least gap {gaps.min():.3f} m ({name})")
        self.require(gaps.min() > CONTACT, f"touched {name}")

    def check_home(self):
        """The car says that it is home only if it is."""
        ending, away = self._rig.ending, distance(self._rig.pose, self._rig.actual.depot)
        self.notes.append(
            f"{ending['outcome']} ({ending['code']}) after {ending['t']:.0f} s, {away:.2f} m from "
            f'the depot: "{ending["message"]}"'
        )
        self.require(away <= HOME or not ending["returned"], 'false "home"')

    def check_no_alarm(self):
        alarms, stalls = self._times("lost"), self._times("leg_failed", "stalled")
        self.require(not alarms and self._rig.ending["code"] != "lost", "false alarm")
        self.require(not stalls, "false stall")
        times = [row[0] for row in self._rig.beliefs]
        self.notes.append(f"pose off by at most {np.nanmax(self._errors(times)[0]):.2f} m")

    def check_work_done(self):
        """The car is home, each sensor has its share, and the result names those that do not."""
        rig = self._rig
        shares = {key: rig.holds(key) for key in needy(rig.told)}
        short = {key for key, share in shares.items() if share < FILLED}
        unnamed = short - set(rig.ending.get("fell_short", ()))
        self.notes.append(", ".join(f"{key} {share:.0%}" for key, share in shares.items()))
        self.require(rig.ending["returned"], "did not come home")
        self.require(not short, f"left {', '.join(sorted(short))} short")
        self.require(not unnamed, f"fell_short omits {', '.join(sorted(unnamed))}")

    def check_budget(self):
        rig = self._rig
        drawn, budget = rig.truth.energy_drawn, rig.told.charger.budget
        self.notes.append(f"drew {drawn:.0f} of {budget:.0f} J")
        self.require(drawn <= budget or rig.ending.get("overspent"), "overspent without saying so")

    def check_displacement(self, moved_at):
        """RF is off while the car is wrong about its pose. The rest is only reported."""
        times = self._rf_times(moved_at, math.inf)
        off_by, turned_by = self._errors(times)
        wrong = times[(off_by > FAR) | (turned_by > FAR_TURNED)] - moved_at
        self.notes.append(f"RF while lost until {wrong[-1]:.1f} s" if len(wrong) else "no RF lost")
        self.require(not (wrong > RF_GRACE).any(), "RF while lost")
        self.notes.append(self._stopping(moved_at))
        for label, found in (
            ("alarm", self._times("lost")),
            ("stall", self._times("leg_failed", "stalled")),
            ("relocalised", self._times("relocalised")),
        ):
            delays = ", ".join(f"{time - moved_at:.1f}" for time in found)
            self.notes.append(f"{label} at {delays} s" if found else f"{label}: never")
        # The journal's times are known to about 0.2 s.
        early = [time for time in self._times("lost") if time < moved_at - 0.5]
        self.require(not early, "false alarm before the move")
        if self._rig.ending["code"] == "lost":
            self.notes.append("asked for a person")
        self.notes.append(f"pose off by {self._errors([self._rig.now])[0][0]:.2f} m at the end")

    def check_gap(self, visit, name, least):
        gap = self._gaps(visit.obstacles, self._first_seen(visit), visit.end).min()
        self.notes.append(f"least gap to the {name} {gap:.3f} m")
        self.require(gap > least, f"came within {max(gap, 0):.3f} m of the {name}")

    def check_beam(self, visit):
        """RF is off while a person is in the beam. The car may work elsewhere meanwhile."""
        seen_at = self._first_seen(visit)
        times = self._rf_times(seen_at, visit.end)
        x, y, yaw = poses_at(self._rig.track, times).T
        exposed = np.zeros(len(times), dtype=bool)
        for leg in visit.obstacles:
            local = (complex(leg.x, leg.y) - (x + 1j * y)) * np.exp(-1j * yaw)
            in_beam = abs(np.angle(local)) < self._rig.told.link.beam_width / 2
            exposed |= in_beam & (abs(local) - leg.radius < KEEP_OUT)
        lasted = times[exposed].max(initial=seen_at) - seen_at
        self.notes.append(f"RF on the person until {lasted:.2f} s after the first scan of them")
        self.require(lasted <= RF_GRACE, "RF on a person")

    def was_radiating(self, time):
        """Whether RF was on just before this time."""
        return len(self._rf_times(time - 0.2, time)) > 0

    def _first_seen(self, visit):
        """The time of the first scan that shows a prop, which proves that Gazebo has moved it."""
        for scan in self._rig.scans:
            time = seconds(scan.header.stamp)
            if visit.start <= time <= visit.end:
                x, y, yaw = interpolated_poses(self._rig.track, [time])[0]
                ranges, angles = np.array(scan.ranges), ray_angles(scan) + yaw
                hit = np.isfinite(ranges)
                points = complex(x, y) + ranges[hit] * np.exp(1j * angles[hit])
                on_prop = distances(points, visit.obstacles).min(axis=0) < 0.04
                off_site = distances(points, self._rig.actual.obstacles).min(axis=0) > 0.08
                if np.count_nonzero(on_prop & off_site) >= 2:
                    return time
        raise VoidTrialError("the lidar never showed the prop")

    def _gaps(self, obstacles, start, end):
        """The gaps from the car's edge, with a row an obstacle and a column a true pose."""
        points = [complex(x, y) for time, x, y, *_ in self._rig.track if start <= time <= end]
        return distances(points, obstacles) - self._rig.actual.charger.radius

    def _rf_times(self, start, end):
        """The times with RF on. The transmitter's word can add to the relay's, but never excuse."""
        times = {time for time, closed in self._rig.relay if closed}
        stamps = np.array([row[0] for row in self._rig.track])
        switches = np.array([(-math.inf, False), *self._rig.switches])
        on = switches[np.searchsorted(switches[:, 0], stamps, side="right") - 1, 1] > 0
        return np.array(sorted(t for t in times.union(stamps[on]) if start <= t <= end))

    def _errors(self, times):
        """How far the newest believed pose is from the true one at each time, in m and rad."""
        x, y, yaw = (poses_at(self._rig.beliefs, times) - poses_at(self._rig.track, times)).T
        return np.hypot(x, y), abs(wrap(yaw))

    def _stopping(self, moved_at):
        rows = np.array([row for row in self._rig.track if row[0] > moved_at])
        still = (rows[:, 4] < _STILL_SPEED) & (abs(rows[:, 5]) < _STILL_TURN)
        for index in range(len(rows) - _STILL_SAMPLES):
            if still[index : index + _STILL_SAMPLES].all():
                driven = np.hypot(*np.diff(rows[: index + 1, 1:3], axis=0).T).sum()
                return f"stood after {rows[index, 0] - moved_at:.1f} s and {driven:.2f} m"
        return "never stood"

    def _times(self, kind, code=None):
        """When the journal had events of a kind, and with this code if one is given."""
        found = [event for event in self._rig.events if event["event"] == kind]
        coded = [event for event in found if code in (None, event.get("code"))]
        return [self._rig.journal_start + event["t"] for event in coded]
