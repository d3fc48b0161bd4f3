import math
from itertools import pairwise

import numpy as np
import pytest
from support.scenarios import cage, clearance_at, wall, yard

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap
from ctmc_ros.site.site import Site


def along(a, b):
    return np.linspace((a.x, a.y), (b.x, b.y), 60)


def cluttered(seed):
    rng = np.random.default_rng(seed)
    boxes = [
        {"x": x, "y": y, "width": w, "depth": d, "yaw": yaw}
        for x, y, w, d, yaw in rng.uniform(
            (2, 2, 0.02, 0.2, 0), (9, 9, 0.6, 2, 3), (12, 5)
        ).tolist()
    ]
    places = {f"s{i}": place for i, place in enumerate(rng.uniform(1, 10, (12, 2)).tolist())}
    return yard(places, obstacles=[*boxes, {"x": 5, "y": 1, "radius": 0.5}])


@pytest.mark.parametrize("seed", range(4))
def test_poses_face_their_sensor_in_plain_sight_and_paths_keep_clear(seed):
    scenario = cluttered(seed)
    site, obstacles = Site(scenario), scenario.obstacles
    exposed = [s for s in scenario.sensors if clearance_at((s.x, s.y), obstacles) > 0.1]
    assert len(exposed) >= 6
    for sensor in exposed:
        pose = site.stand_off(sensor)
        assert abs(wrap(bearing(pose, sensor) - pose.yaw)) < 1e-9
        assert min(distance(pose, other) for other in scenario.sensors) >= 0.3 - 1e-9
        assert min(clearance_at(point, obstacles) for point in along(pose, sensor)) > 0
        path = site.path(scenario.depot, pose)
        assert (path[0][:2], path[-1]) == (scenario.depot[:2], pose)
        points = np.vstack([along(a, b) for a, b in pairwise(path)])
        assert min(clearance_at(point, obstacles) for point in points) > scenario.charger.radius


def test_the_path_round_a_wall_is_nearly_the_shortest():
    site = Site(yard({}, obstacles=[wall(2, -3, 2, 3)]))
    # A tangent and an arc round each corner of the wall's end, and 0.1 m between them.
    margin, corner = 0.34, math.hypot(1.95, 3.05)
    turn = math.atan2(3.05, 1.95) + math.asin(margin / corner)
    shortest = 2 * (math.sqrt(corner**2 - margin**2) + margin * turn) + 0.1
    assert site.distance(Pose(0, 0), Pose(4, 0)) == pytest.approx(shortest, rel=0.03)


def test_a_path_leaves_clearance_for_a_car_that_strays():
    scenario = yard({}, obstacles=[{"x": 2, "y": 0, "radius": 0.2}])
    path = Site(scenario).path(Pose(0, 0), Pose(4, 0))
    points = np.vstack([along(a, b) for a, b in pairwise(path)])
    assert min(clearance_at(point, scenario.obstacles) for point in points) > 0.12 + 0.19


def test_a_sensor_on_a_wall_is_charged_from_its_own_side():
    block = {"x": 5, "y": 5, "width": 1, "depth": 1}
    scenario = yard({"behind": (2.05, 0), "inside": (5, 5)}, obstacles=[wall(2, -3, 2, 3), block])
    site = Site(scenario)
    assert site.stand_off(scenario.sensors[0]).x > 2.2
    assert site.stand_off(scenario.sensors[1]) is None


def test_a_directional_sensor_is_charged_from_the_front():
    scenario = yard({"a": (2, 0, {"facing": 0})})
    pose = Site(scenario).stand_off(scenario.sensors[0])
    assert abs(bearing(scenario.sensors[0], pose)) < 0.2


def test_a_depot_inside_an_obstacle_is_refused():
    with pytest.raises(InputError, match=r"depot: .* not on free ground"):
        Site(yard({}, obstacles=[wall(0, -1, 0, 1)]))


@pytest.mark.parametrize(
    ("gap", "pose_error", "reason"),
    [(0.2, 0.05, "no path"), (0.4, 0.05, "too risky"), (0.4, 0.01, None), (0.6, 0.1, "too risky")],
)
def test_a_gap_is_entered_only_with_room_for_the_pose_error(gap, pose_error, reason):
    walls = cage(4, 0, 2)
    walls[2:3] = [wall(2, -2, 2, -gap / 2 - 0.05), wall(2, gap / 2 + 0.05, 2, 2)]
    scenario = yard({"a": (4, 1)}, obstacles=walls, charger={"pose_error": pose_error})
    site, sensor = Site(scenario), scenario.sensors[0]
    assert (site.stand_off(sensor) is None) == bool(reason)
    assert reason is None or reason in site.why_unreachable(sensor)


def test_a_stand_off_pose_keeps_the_safe_distance_from_a_sensor_that_is_off_the_floor():
    scenario = yard({"a": (3, 0), "b": (2.55, 0)}, sensor={"radius": 0})
    pose = Site(scenario).stand_off(scenario.sensors[0])
    assert distance(pose, scenario.sensors[1]) >= scenario.charger.safe_distance
