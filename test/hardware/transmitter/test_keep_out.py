import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from support.lidar import TURTLEBOT3, TURTLEBOT4, Lidar, Stop, stops, walking_in
from support.scenarios import cage, yard

from ctmc_ros.hardware.transmitter.interlocks import ScanProblem
from ctmc_ros.hardware.transmitter.keep_out import KeepOutGuard, KeepOutSettings
from ctmc_ros.hardware.transmitter.mounting import Mounting
from ctmc_ros.hardware.transmitter.scan import Scan
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.raster import site_grid

# The car looks along +y at a sensor 0.43 m away. In the room, a wall is just behind that. Objects
# are circles (x + iy, radius) in the car's frame.
CAR = Pose(2.0, 1.0, math.pi / 2)
ROOM = yard({"a": (2, 1.43)}, obstacles=cage(1.4, 0.05, 1.5))
FIELD = yard({"a": (2, 1.43)})
SENSOR, LEG, TRUNK = (0.43, 0.05), (0.31, 0.06), (0.42, 0.17)
STEP = math.radians(1)
PLAIN = Lidar()
sites = pytest.mark.parametrize("scenario", [ROOM, FIELD], ids=["room", "field"])


class Bench:
    def __init__(self, scenario, lidar=PLAIN, *, known=True, robot=CAR, **zone):
        grid = site_grid(scenario)
        self.guard = KeepOutGuard(scenario, grid, KeepOutSettings(**zone))
        self.lidar, self.robot, self.odometry = lidar, robot, Pose(0, 0)
        self.mounting = lidar.mounting if known else None
        self._walls, self._rng = lidar.ranges_to(grid, CAR), np.random.default_rng(0)

    def scan(self, *objects):
        return self.lidar.scan(objects, self._walls, self._rng)

    def judge(self, scan):
        return self.guard.check(scan, self.mounting, self.robot, self.odometry)

    def once(self, *objects):
        return self.judge(self.scan(*objects))

    def repeatedly(self, *objects):
        return [self.once(*objects) for _ in range(5)][-1]


@sites
@pytest.mark.parametrize("seen", [[SENSOR], []], ids=["sensor seen", "sensor too low"])
def test_an_empty_beam_is_clear_with_a_pose_that_is_15_cm_and_a_tenth_of_a_radian_off(
    scenario, seen
):
    for direction, turn in itertools.product(range(8), (-0.1, 0.1)):
        shift = 0.15 * np.exp(1j * direction * math.tau / 8)
        robot = Pose(CAR.x + shift.real, CAR.y + shift.imag, CAR.yaw + turn)
        assert not Bench(scenario, robot=robot).once(*seen)
        assert Bench(scenario, robot=robot).once(*seen, LEG) == ScanProblem.IN_BEAM


@sites
@pytest.mark.parametrize("obstacle", [LEG, (0.25 - 0.15j, 0.06), (0.2 + 0.1j, 0.02), TRUNK])
def test_something_between_car_and_sensor_forbids_rf(scenario, obstacle):
    assert Bench(scenario).once(SENSOR, obstacle) == ScanProblem.IN_BEAM


def test_a_leg_against_a_wall_is_no_wall_even_where_the_pose_error_points_that_way():
    bare = ROOM.with_sensors([])
    assert Bench(bare, robot=CAR.ahead(0.15)).once((0.44, 0.06)) == ScanProblem.IN_BEAM


def test_a_sensor_explains_only_one_object_of_its_size():
    assert Bench(FIELD).once((0.55, 0.15))
    assert Bench(FIELD).once(SENSOR, (0.41 + 0.15j, 0.015))
    assert not Bench(yard({"a": (2, 1.55, {"radius": 0.15})})).once((0.55, 0.15))


def test_a_leg_in_the_sensors_place_is_recognised_by_the_other_leg():
    assert Bench(FIELD).once(SENSOR, (0.55 + 0.2j, 0.05))


def test_a_sensor_that_the_lidar_cannot_see_explains_nothing():
    assert Bench(yard({"a": (2, 1.43, {"radius": 0})})).once(SENSOR)
    assert Bench(FIELD, sensor_size=0.01).once(SENSOR)


def test_a_sensor_may_be_as_far_off_as_the_survey_says():
    aside = (0.43 + 0.2j, 0.05)
    rough = yard({"a": (2.1, 1.43)}, obstacles=cage(1.4, 0.15, 1.5), survey_error=0.1)
    assert not Bench(rough).once(aside)
    assert Bench(replace(rough, survey_error=0.02)).once(aside)


@sites
def test_what_arrives_while_the_car_stands_is_never_a_sensor(scenario):
    bench = Bench(scenario)
    assert not bench.repeatedly()
    assert bench.repeatedly(SENSOR) == ScanProblem.IN_BEAM
    bench.odometry = Pose(0.05, 0)
    assert not bench.once(SENSOR)


@sites
def test_a_sensor_that_someone_hid_at_first_or_that_flickers_is_not_a_new_object(scenario):
    bench = Bench(scenario)
    assert bench.repeatedly(SENSOR, LEG)
    bench.once(SENSOR, (0.3 + 0.3j, 0.06))
    assert not bench.repeatedly(SENSOR, (0.3 + 0.6j, 0.06))
    bench = Bench(scenario)
    assert not any([bench.once(SENSOR), bench.repeatedly(), bench.repeatedly(SENSOR)])


def test_a_car_that_is_pushed_does_not_take_a_wall_for_a_new_object():
    bench = Bench(ROOM)
    assert not bench.repeatedly()
    assert not bench.judge(PLAIN.scan([], PLAIN.ranges_to(site_grid(ROOM), CAR.ahead(0.12))))


@pytest.mark.parametrize("place", [0.25j, -0.25, 0.7 + 0.25j])
def test_objects_beside_behind_or_beyond_do_not_forbid(place):
    assert not Bench(FIELD).once(SENSOR, (place, 0.06))


def test_nothing_is_expected_off_the_map_or_without_a_pose():
    assert Bench(ROOM, robot=Pose(-50, -50)).once(SENSOR)
    assert Bench(FIELD, robot=None).once(SENSOR)
    assert not Bench(FIELD, robot=None).once()


@sites
@pytest.mark.parametrize("known", [True, False], ids=["known", "unknown"])
@pytest.mark.parametrize(
    "lidar",
    [TURTLEBOT3, TURTLEBOT4, Lidar(Mounting(-0.05, 0.02, math.pi))],
    ids=["turtlebot3", "turtlebot4", "backwards"],
)
def test_any_mounting_tells_a_body_from_the_scene(scenario, lidar, known):
    assert not Bench(scenario, lidar, known=known).repeatedly(SENSOR)
    assert "unexpected" in Bench(scenario, lidar, known=known).once(SENSOR, TRUNK).value
    assert "unexpected" in Bench(scenario, lidar, known=known).once(SENSOR, LEG).value


def test_an_upside_down_lidar_scans_clockwise():
    lidar = Lidar(Mounting(0, 0, 1.0, upside_down=True))
    assert not Bench(ROOM, lidar).once(SENSOR)
    assert Bench(FIELD, lidar).once(LEG)


@pytest.mark.parametrize("side", [1, 1j, -1, -1j])
def test_with_an_unknown_mounting_nothing_may_be_near_on_any_side(side):
    assert Bench(FIELD, known=False).once((0.42 * side, 0.17)) == ScanProblem.ON_ANY_SIDE
    assert not Bench(FIELD, known=False).once((0.85 * side, 0.17))


def test_with_an_unknown_mounting_the_scan_must_go_all_round():
    three_quarters = Scan(np.full(270, 3.0), -135 * STEP, STEP, 0.1)
    assert not Bench(FIELD).judge(three_quarters)
    assert Bench(FIELD, known=False).judge(three_quarters) == ScanProblem.NOT_ALL_ROUND


def test_the_cars_own_posts_pass_and_a_finger_between_them_does_not():
    bench = Bench(FIELD, Lidar(range_min=0.05, posts=((0.11 + 0.02j, 0.008),)))
    assert not bench.repeatedly()
    assert bench.once((0.11 - 0.04j, 0.008))
    assert not Bench(ROOM, Lidar(posts=((0.11, 0.008),))).once()  # inside the minimum range


@pytest.mark.parametrize("nothing", [math.inf, 0.0, math.nan, 9.0])
@pytest.mark.parametrize("known", [True, False], ids=["known", "unknown"])
def test_what_vanishes_inward_blocks_until_it_is_seen_to_leave(nothing, known):
    bench = Bench(FIELD, Lidar(nothing=nothing), known=known)
    for distance in (0.9, 0.7, 0.5, 0.3):
        bench.once((distance, 0.05))
    assert bench.repeatedly((0.12, 0.05)) == ScanProblem.TOO_NEAR
    bench.once((0.5 + 0.6j, 0.05))
    assert bench.repeatedly((0.12, 0.05)) == ScanProblem.TOO_NEAR
    for distance in (0.25, 0.45, 0.65, 0.85):
        bench.once((distance, 0.05))
    assert not bench.repeatedly()


def test_one_leg_vanishes_inward_while_the_other_stays_in_sight():
    bench, other = Bench(FIELD), (0.1 + 0.3j, 0.05)
    bench.once((0.3, 0.05), other)
    assert bench.repeatedly((0.12, 0.05), other) == ScanProblem.TOO_NEAR


def test_a_vanished_object_is_forgotten_on_a_reset_or_when_the_car_has_left():
    for release in (
        lambda b: b.guard.forget_hidden(),
        lambda b: setattr(b, "odometry", Pose(-1, 0)),
    ):
        bench = Bench(FIELD)
        bench.once((0.3, 0.05))
        assert bench.repeatedly() == ScanProblem.TOO_NEAR
        release(bench)
        assert not bench.repeatedly()


def test_someone_who_walks_past_or_a_speck_of_dust_leaves_nothing_behind():
    bench = Bench(FIELD)
    for side in np.arange(-1.2, 1.2, 0.25):
        bench.once((0.3 + 1j * side, 0.06), (0.45 + 1j * side - 0.2j, 0.06))
    assert not bench.repeatedly()
    assert bench.once((0.3, 0.004))
    assert not bench.repeatedly()


def test_a_body_that_shows_only_its_sides_blocks():
    assert Bench(FIELD).once((0.27, 0.2)) == ScanProblem.TOO_NEAR


@pytest.mark.parametrize("nothing", [math.inf, 0.0, math.nan])
@pytest.mark.parametrize("known", [True, False], ids=["known", "unknown"])
def test_missing_returns_block_where_the_map_has_a_wall_in_range(nothing, known):
    lidar, hand = Lidar(Mounting(yaw=math.pi / 2), nothing=nothing), (0.1, 0.04)
    assert Bench(ROOM, lidar, known=known).once(hand) == ScanProblem.NO_RETURNS
    blind = Scan(np.full(360, nothing), 0.0, STEP, 0.15, 8.0)
    assert Bench(ROOM, known=known).judge(blind) == ScanProblem.NO_RETURNS
    assert Bench(ROOM, known=known, robot=None).judge(blind) == ScanProblem.NO_RETURNS
    assert not Bench(FIELD, known=known).judge(blind)


def test_missing_returns_pass_where_they_are_few_or_aside_or_the_wall_is_out_of_range():
    hall = yard({"a": (2, 1.43)}, obstacles=cage(2, 1, 4))
    assert not Bench(ROOM, Lidar(dropouts=0.3)).repeatedly()
    assert not Bench(ROOM).once((-0.1, 0.04))
    assert not Bench(hall, Lidar(range_max=3.5)).once()
    assert Bench(hall).once((0.1, 0.04))
    assert not Bench(hall, wall_range=3.0).once((0.1, 0.04))


def test_a_lidar_may_look_over_a_low_obstacle():
    kerb = {"x": 2, "y": 2, "width": 4, "depth": 0.2}
    assert (
        Bench(yard({"a": (0, 0)}, obstacles=[kerb])).judge(PLAIN.scan()) == ScanProblem.NO_RETURNS
    )
    assert not Bench(yard({"a": (0, 0)}, obstacles=[kerb | {"height": 0.1}])).judge(PLAIN.scan())


def test_a_reading_of_too_near_blocks_however_narrow():
    scan = PLAIN.scan()
    scan.ranges[180:183] = -math.inf
    assert Bench(FIELD).judge(scan._replace(range_min=0.1)) == ScanProblem.IN_BEAM


def test_someone_who_is_seen_only_now_and_then_keeps_rf_off():
    bench = Bench(ROOM)
    assert all(bench.once(*objects) for objects in [[LEG], [], []] * 3)
    assert not bench.once()


@pytest.mark.parametrize(
    "scan",
    [
        Scan(np.ones(0), 0.0, STEP, 0.1),
        Scan(np.ones(180), 0.0, STEP, 0.1),
        Scan(np.ones(360), 0.0, 0.0, 0.1),
        Scan(np.ones(360), math.nan, STEP, 0.1),
        Scan(np.ones(360), 0.0, STEP, 0.6),
    ],
)
def test_a_scan_that_misses_part_of_the_beam_forbids_rf(scan):
    assert Bench(FIELD).judge(scan) == ScanProblem.NOT_COVERED


def test_generated_stops_in_the_office():
    office, rng = load_scenario("office"), np.random.default_rng(0)
    grid, people = site_grid(office), 0
    for n, (_, car, places) in enumerate(itertools.islice(stops(office, grid, rng), 16)):
        lidar, seen = (TURTLEBOT3, TURTLEBOT4)[n % 2], places if n % 4 < 2 else []
        stop = Stop(office, grid, lidar, car, rng, error=(0.15, 0.1), seen=seen, warp=0.03)
        assert stop.problems([[]] * 2) == [None, None]
        if legs := stop.person(crouching=False):
            people += 1
            assert all(stop.problems(walking_in(legs))[-5:])
    assert people > 8


@pytest.mark.parametrize("setting", [{"keep_out": 0.0}, {"keep_out": math.nan}, {"sensor_size": 0}])
def test_the_zone_cannot_be_switched_off(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        KeepOutSettings(**setting)


def test_rays_so_far_apart_that_a_person_fits_between_them_forbid_rf():
    assert Bench(FIELD).judge(Scan(np.full(11, 3.0), 0.0, 0.6, 0.1)) == ScanProblem.NOT_COVERED


def test_with_an_unknown_mounting_the_zone_is_wider_by_the_cars_radius():
    body = (0.72, 0.17)
    assert not Bench(FIELD).once(body)
    assert Bench(FIELD, known=False).once(body) == ScanProblem.ON_ANY_SIDE


def test_a_leg_that_steps_onto_a_low_mapped_obstacle_is_not_taken_for_it():
    kerb = {"x": 2, "y": 1.5, "width": 4, "depth": 0.2, "height": 0.1}
    bench = Bench(yard({"a": (0, 0)}, obstacles=[kerb]))
    assert not any(bench.judge(PLAIN.scan()) for _ in range(5))
    assert bench.judge(PLAIN.scan([(0.45, 0.05)])) == ScanProblem.IN_BEAM


def test_a_post_is_narrow_and_was_there_when_the_car_stopped():
    lidar, finger, hand = Lidar(range_min=0.05), (0.11, 0.008), (0.15, 0.04)
    assert not Bench(FIELD, lidar).once(finger)
    assert Bench(FIELD, lidar).once(hand)
    bench = Bench(FIELD, lidar)
    assert not bench.repeatedly()
    assert bench.once(finger)


def test_with_an_unknown_mounting_what_vanishes_behind_the_lidar_blocks_too():
    bench = Bench(FIELD, known=False)
    bench.once((-0.3, 0.05))
    assert bench.repeatedly() == ScanProblem.TOO_NEAR


def test_an_object_that_narrows_before_it_vanishes_is_not_taken_for_dust():
    bench = Bench(FIELD)
    bench.once((0.3, 0.05))
    bench.once((0.22, 0.006))
    assert bench.repeatedly() == ScanProblem.TOO_NEAR


def test_nothing_nearer_than_the_safe_distance_is_taken_for_a_sensor():
    assert Bench(yard({"a": (2, 1.25)})).once((0.25, 0.05)) == ScanProblem.IN_BEAM


def test_a_wall_is_not_explained_by_a_pose_beyond_the_tolerance():
    room = yard({"a": (0.5, 0)}, obstacles=cage(1.4, -0.05, 1.5))
    assert not Bench(room).once()
    assert Bench(room, robot=CAR.ahead(-0.45)).once() == ScanProblem.IN_BEAM


def test_a_sensor_without_a_body_does_not_explain_even_a_thin_object():
    assert Bench(yard({"a": (2, 1.43, {"radius": 0})})).once((0.43, 0.02)) == ScanProblem.IN_BEAM


def test_a_thin_leg_against_a_wall_still_sticks_out_of_it():
    assert Bench(ROOM.with_sensors([])).once((0.455, 0.045)) == ScanProblem.IN_BEAM
