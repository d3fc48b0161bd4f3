import math

import pytest
from support.scenarios import THREE, yard

from ctmc_ros.hardware.dead_reckoning import DeadReckoning, PoseFile, difference
from ctmc_ros.model.geometry import Pose

ZERO, UNDOCKED = Pose(0.0, 0.0), Pose(-0.4, 0.0, math.pi)  # by the odometry
STATED = {"x": 0.5, "y": 0.2, "yaw": 0.3}
USUAL = Pose(-0.4, 0.0, math.pi)


class Car(DeadReckoning):
    def __init__(self, localised=True, **site):
        super().__init__(yard(THREE, **site), localised=localised)
        self.now = 0.0

    def stand(self, odometry, *, docked, seconds=2):
        for _ in range(seconds):
            self.now += 1
            self.update(odometry, docked, self.now)

    def is_at(self, pose):
        return difference(self.pose(), pose) < 1e-6


@pytest.mark.parametrize(("site", "dock"), [({}, USUAL), ({"dock": STATED}, Pose(**STATED))])
def test_a_car_that_starts_docked_is_at_its_dock_and_then_follows_its_wheels(site, dock):
    car = Car(**site)
    car.stand(ZERO, docked=True)
    assert car.is_at(dock)
    car.stand(UNDOCKED, docked=True)  # the status is late
    assert car.is_at(dock.compose(UNDOCKED))


def test_a_base_that_restarts_on_the_dock_is_still_there():
    car = Car()
    car.stand(Pose(3.0, 1.0, 2.0), docked=True)
    car.stand(ZERO, docked=True)
    assert car.is_at(USUAL)


@pytest.mark.parametrize(
    ("site", "seconds", "expected"),
    [({}, 2, Pose(0.0, 0.45, 1.6)), ({}, 20, USUAL), ({"dock": STATED}, 2, Pose(**STATED))],
    ids=["driven on", "carried on", "stated"],
)
def test_only_a_dock_that_is_not_stated_is_learned_and_only_by_driving(site, seconds, expected):
    car = Car(**site)
    car.stand(Pose(1.0, 1.0), docked=False)
    car.stand(Pose(1.0, 2.0), docked=False, seconds=seconds)
    car.correct(Pose(0.0, 0.45, 1.6), car.odometry)
    car.stand(Pose(1.0, 2.0), docked=True)
    assert car.is_at(expected)


def test_an_estimate_made_while_the_car_backs_out_does_not_put_it_back_on_the_dock():
    car, dock, backed = Car(dock=STATED), Pose(**STATED), Pose(-0.35, 0.0)
    car.stand(ZERO, docked=True)
    car.stand(backed, docked=True, seconds=1)  # the status is late
    car.correct(dock.compose(backed), backed)
    car.stand(UNDOCKED, docked=False)
    assert car.is_at(dock.compose(UNDOCKED))


@pytest.mark.parametrize("localised", [True, False])
def test_a_dock_far_from_the_depot_is_learned_unless_the_car_has_been_docked_before(localised):
    far = Pose(5.0, 2.0, 1.0)
    for began_docked, expected in ((False, far), (True, USUAL)):
        car = Car(localised)
        car.stand(ZERO, docked=began_docked)
        car.stand(UNDOCKED, docked=False, seconds=1)
        car.set_pose(far)
        car.stand(UNDOCKED, docked=True)
        assert car.is_at(expected)


def test_without_a_localiser_each_docking_undoes_the_drift():
    car = Car(localised=False)
    car.stand(ZERO, docked=True)
    car.stand(UNDOCKED, docked=False)
    car.stand(Pose(0.1, 0.2, 0.1), docked=True)
    assert car.is_at(USUAL)


def test_a_pose_that_is_given_on_the_dock_holds_after_undocking():
    car = Car()
    car.stand(ZERO, docked=True)
    car.set_pose(Pose(0.0, 0.5, 1.5))
    car.stand(ZERO, docked=True)
    car.stand(UNDOCKED, docked=False)
    assert car.is_at(Pose(0.0, 0.5, 1.5).compose(UNDOCKED))


def test_a_saved_origin_holds_only_for_the_same_site_and_the_same_run_of_the_base(tmp_path):
    path, origin = tmp_path / "new" / "pose", Pose(1.0, 2.0, 3.0)
    assert PoseFile(path, ZERO).origin(UNDOCKED) is None
    PoseFile(path, ZERO).save(origin, UNDOCKED)
    assert PoseFile(path, ZERO).origin(UNDOCKED.ahead(0.3)) == origin
    assert PoseFile(path, ZERO).origin(ZERO) is None
    assert PoseFile(path, ZERO).origin(Pose(4.0, 0.0)) is None
    assert PoseFile(path, Pose(5.0, 0.0)).origin(UNDOCKED) is None
    newer = path.read_text().replace('"format": 1', '"format": 2')
    for damaged in ("", "[1, 2, 3]", '{"a": 1}', newer):
        path.write_text(damaged)
        assert PoseFile(path, ZERO).origin(UNDOCKED) is None
