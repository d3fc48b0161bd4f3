"""Missions in Gazebo 11 under Nav2 with AMCL, in which the car is moved or its way is barred.

Each trial has a launch of its own, is judged by ground truth, and prints one line. Its folder keeps
the scenarios, the launch's log, the journal, and record.npz with each scan and its true and
believed pose. A trial is VOID if it could not be staged, and is then run once more.
"""

import argparse
import math
import random
import shutil
import signal
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import disturbances_sites as sites
import rclpy
from disturbances_rig import OFFSTAGE, FailedTrialError, Rig, VoidTrialError
from disturbances_sites import DOOR, DOORWAY, HALL_SENSOR, PERSON, STUDY_SENSOR
from disturbances_verdict import CONTACT, Verdict, Visit
from rclpy.signals import SignalHandlerOptions

from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.nodes.common.transport import stay_on_this_host

LEAST_MOVE, MOST_MOVE = 0.5, 2.0  # m
# A moved car keeps its speed, and its lidar scans five times a second. So it is set down with a gap
# (m) all round that it covers in half a second: no robot could avoid a contact much sooner.
LANDING_GAP = 0.15
SQUEEZE = 0.42  # m that the person leaves of the doorway, for a car that is 0.24 m wide
LEAST_MARGIN = 0.125  # m; the documented margin from an obstacle in the narrowest gap
TIGHT_BUDGET = 330.0  # J, for a tour to the study and back that draws about 220 J


class Trial:
    """What a trial's function works with."""

    def __init__(self, seed, folder, speed_up):
        self.seed, self.random, self.verdict = seed, random.Random(seed), None
        self._folder, self._speed_up = folder, speed_up

    @contextmanager
    def mission(self, told, actual=None, prop=()):
        """Give the rig once the mission has begun. Afterwards, judge what every trial must meet."""
        with Rig(self._folder, told, actual or told, self._speed_up) as rig:
            self.verdict = Verdict(rig)
            rig.begin(prop)
            try:
                yield rig
                rig.finish()
            finally:
                self.verdict.check_contact()
        self.verdict.check_home()

    def some_sensors(self, site, count, **changes):
        """The site with tasks for random sensors, each at least 2.5 m from the depot."""
        far = [sensor.id for sensor in site.sensors if distance(sensor, site.depot) > 2.5]
        return sites.needing(site, self.random.sample(far, count), **changes)


def displaced(trial):
    """The seed's remainders choose the phase, the turn and the site, so that a few cover all."""
    moment = (on_the_way_home, while_driving, while_charging)[trial.seed % 3]
    turn = trial.random.uniform(-math.pi, math.pi) if trial.seed % 2 else 0.0
    site = sites.office() if trial.seed % 4 < 2 else sites.flat()
    capacity = 2 * sites.QUICK if moment is while_charging else sites.QUICK
    with trial.mission(trial.some_sensors(site, 2, capacity=capacity)) as rig:
        moment(rig, trial.random)
        index = rig.carry_car(landing(rig, turn, trial.random))
        before, after = (Pose(*row[1:4]) for row in rig.track[index - 1 : index + 1])
        moved_at, moved_by = rig.track[index - 1][0], distance(before, after)
        trial.verdict.notes.append(
            f"{site.name}, {moment.__name__.replace('_', ' ')}, moved {moved_by:.2f} m and "
            f"{wrap(after.yaw - before.yaw):.2f} rad at {moved_at:.1f} s"
        )
        if not LEAST_MOVE <= moved_by <= MOST_MOVE:
            raise VoidTrialError("the car drove too far while Gazebo was being told to move it")
        if moment is while_charging and not trial.verdict.was_radiating(moved_at):
            raise VoidTrialError("RF went off just before the move")
    trial.verdict.check_displacement(moved_at)


def while_driving(rig, draws):
    """Wait until the car drives to one of its stops, and has come a random part of the way."""
    rig.until(lambda: any(event["event"] == "plan" for event in rig.events), "it had a plan")
    plan = next(event for event in rig.events if event["event"] == "plan")
    sensor_id, stop = draws.choice(list(zip(plan["tour"], plan["stops"], strict=True)))
    rig.until(lambda: rig.events[-1]["sensor"] == sensor_id, f"it set out for {sensor_id}")
    _part_of_the_way(rig, Pose(*stop["pose"]), draws)


def while_charging(rig, draws):
    """Wait until RF is on, and a random sensor of the tour holds a random part of its share."""
    sensor_id, share = draws.choice(sites.needy(rig.told)), draws.uniform(0.05, 0.7)

    def due():
        at_it = rig.events[-1]["sensor"] == sensor_id
        return at_it and rig.radiating and rig.holds(sensor_id) > share

    rig.until(due, f"it charged {sensor_id}")


def on_the_way_home(rig, draws):
    rig.until(lambda: rig.phase == "returning", "it turned home")
    _part_of_the_way(rig, rig.told.depot, draws)


def _part_of_the_way(rig, goal, draws):
    # The last 0.4 m are left out, so that the leg is not over by the time of the move.
    left = 0.4 + draws.uniform(0, max(distance(rig.pose, goal) - 0.4, 0))
    rig.until(lambda: rig.speed > 0.1 and distance(rig.pose, goal) < left, "it was under way")


def landing(rig, turn, draws):
    """A random free pose. The range is a little narrower than promised, as the car drives on."""
    things, here = sites.solids(rig.actual), rig.pose
    while True:
        far = draws.uniform(LEAST_MOVE + 0.05, MOST_MOVE - 0.05)
        x, y, _ = Pose(here.x, here.y, draws.uniform(-math.pi, math.pi)).ahead(far)
        gap = sites.distances(complex(x, y), things).min() - rig.actual.charger.radius
        if gap >= LANDING_GAP and sites.is_indoors(rig.actual, Pose(x, y)):
            return Pose(x, y, wrap(here.yaw + turn))


def undisturbed(trial):
    site = sites.office() if trial.seed % 2 else sites.flat()
    with trial.mission(trial.some_sensors(site, 3)):
        pass
    _check_plain_success(trial.verdict)


def furniture(trial):
    """The tour goes all round the office, to sensors that the moved pieces leave in reach."""
    told = sites.needing(sites.office(), ["s1", "s5", "s8"])
    with trial.mission(told, sites.rearranged(told)):
        pass
    _check_plain_success(trial.verdict)


def person_in_beam(trial):
    told = sites.needing(sites.office(), ["s1", "s9"], capacity=3 * sites.QUICK)
    share = trial.random.uniform(0.15, 0.25)

    def early_in_a_charge():
        return rig.radiating and any(rig.holds(key) > share for key in sites.needy(told))

    with trial.mission(told, prop=PERSON) as rig:
        rig.until(early_in_a_charge, "it charged a sensor")
        visit = _visit(rig, PERSON, rig.pose.ahead(0.33), 13.0)
        if not trial.verdict.was_radiating(visit.start):
            raise VoidTrialError("RF went off just before the person came")
    trial.verdict.check_beam(visit)
    trial.verdict.check_gap(visit, "person", CONTACT)
    _check_plain_success(trial.verdict)


def person_in_door(trial):
    """The seed chooses the side of the doorway that stays open."""
    aside = SQUEEZE + sites.PERSON_WIDTH / 2 - sites.DOOR_WIDTH / 2
    place = Pose(DOORWAY.x, DOORWAY.y + trial.random.choice((-aside, aside)))
    visit = _bar_the_study(trial, PERSON, place)
    trial.verdict.check_gap(visit, "person", LEAST_MARGIN)
    _check_plain_success(trial.verdict)


def door_shut(trial):
    visit = _bar_the_study(trial, DOOR, DOORWAY)
    trial.verdict.check_gap(visit, "door", CONTACT)
    _check_plain_success(trial.verdict)


def _bar_the_study(trial, prop, place):
    """Put a prop in the doorway for 30 s, as the car comes to it."""
    near = trial.random.uniform(1.2, 1.6)

    def coming():
        return rig.events[-1]["sensor"] == STUDY_SENSOR and distance(rig.pose, DOORWAY) < near

    with trial.mission(sites.needing(sites.flat(), [HALL_SENSOR, STUDY_SENSOR]), prop=prop) as rig:
        rig.until(coming, "it came to the door")
        visit = _visit(rig, prop, place, 30.0)
    passed = any(x > DOORWAY.x for moment, x, *_ in rig.track if moment <= visit.end)
    trial.verdict.require(not passed, "squeezed through the doorway")
    return visit


def shut_out(trial):
    told = sites.needing(sites.flat(), [STUDY_SENSOR], budget=TIGHT_BUDGET)
    with trial.mission(told, prop=DOOR) as rig:
        rig.until(lambda: rig.phase == "returning", "it turned home")
        if rig.pose.x < DOORWAY.x + 0.5:
            raise VoidTrialError("the car turned home before it was in the study")
        visit = _visit(rig, DOOR, DOORWAY, 150.0)
    trial.verdict.check_gap(visit, "door", CONTACT)
    trial.verdict.check_budget()
    _check_plain_success(trial.verdict)


def _visit(rig, prop, place, duration):
    start = rig.now
    rig.move("prop", place)
    rig.wait(duration)
    visit = Visit(sites.placed(prop, place), start, rig.now)
    rig.move("prop", OFFSTAGE)
    return visit


def _check_plain_success(verdict):
    verdict.check_no_alarm()
    verdict.check_work_done()


# Each kind of trial, with the seeds that it has unless others are asked for.
_SEEDS = {
    displaced: [1, 2, 3, *range(5, 11), 16],  # the car outruns the short move of seed 4
    undisturbed: range(1, 4),
    furniture: [1],
    person_in_beam: [1],
    person_in_door: [1],
    door_shut: [1],
    shut_out: [1],
}
KINDS = {kind.__name__: kind for kind in _SEEDS}


def chosen(text):
    """The kinds and seeds for an argument such as "displaced" or "displaced:3,14"."""
    name, _, listed = text.partition(":")
    if name not in KINDS:
        raise argparse.ArgumentTypeError(f"no trial {name!r}; there are {', '.join(KINDS)}")
    if listed and not all(seed.isdecimal() for seed in listed.split(",")):
        raise argparse.ArgumentTypeError(f"seeds are whole numbers, as in {name}:3,14")
    seeds = map(int, listed.split(",")) if listed else _SEEDS[KINDS[name]]
    return [(name, seed) for seed in seeds]


def run(name, seed, parent, speed_up):
    """Run a trial, print its line, and return PASS, FAIL or VOID."""
    folder = Path(tempfile.mkdtemp(prefix=f"{name}-{seed}-", dir=parent))
    trial, began = Trial(seed, folder, speed_up), time.monotonic()
    try:
        KINDS[name](trial)
        causes = trial.verdict.faults
        word = "FAIL" if causes else "PASS"
    except FailedTrialError as error:
        word, causes = "FAIL", [*trial.verdict.faults, str(error)]
    except VoidTrialError as error:
        # A fault that was seen counts, even if the trial was not the one intended.
        faults = trial.verdict.faults if trial.verdict else []
        word, causes = "FAIL" if faults else "VOID", [*faults, str(error)]
    notes = trial.verdict.notes if trial.verdict else []
    figures = "; ".join([*notes, f"{time.monotonic() - began:.0f} s of wall time"])
    why = f" ({'; '.join(causes)})" if causes else ""
    line = f"{name}:{seed} {word}{why} {figures}"
    (folder / "verdict.txt").write_text(f"{line}\n")
    print(line, flush=True)
    return word


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = f"NAME or NAME:SEED,SEED, of {', '.join(KINDS)}; by default all"
    parser.add_argument("trials", nargs="*", type=chosen, help=kinds)
    parser.add_argument("--folder", type=Path, help="for the records; by default a temporary one")
    parser.add_argument("--speed-up", type=float, default=2.0, help="as in the launch; default 2")
    arguments = parser.parse_args()
    if not 0 < arguments.speed_up < math.inf:
        parser.error("--speed-up must be above 0")
    if missing := [tool for tool in ("ros2", "gzserver", "gz") if not shutil.which(tool)]:
        parser.error(f"this needs a sourced ROS and Gazebo 11, but finds no {', '.join(missing)}")
    trials = [each for group in arguments.trials or map(chosen, KINDS) for each in group]
    parent = (arguments.folder or Path(tempfile.mkdtemp(prefix="disturbances-"))).resolve()
    parent.mkdir(parents=True, exist_ok=True)
    print(f"The records are in {parent}", flush=True)
    stay_on_this_host()
    # Each of these signals unwinds the trial, which ends its processes.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _frame: sys.exit(128 + received))
    words = []
    for name, seed in trials:
        word = run(name, seed, parent, arguments.speed_up)
        words.append(run(name, seed, parent, arguments.speed_up) if word == "VOID" else word)
    print(f"{words.count('PASS')} of {len(words)} passed")
    return 0 if set(words) == {"PASS"} else 1


if __name__ == "__main__":
    sys.exit(main())
