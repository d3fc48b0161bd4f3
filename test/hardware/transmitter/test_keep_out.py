import math

import numpy as np
import pytest
from support.scenarios import wall, yard

from ctmc_ros.hardware.transmitter.keep_out import KeepOut, Scan, Zone
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.raster import site_grid

# The car looks along +y at a sensor 0.43 m away, with a wall just behind it. Things are circles
# (x, y, radius) in the car's frame.
CAR = Pose(2.0, 1.0, math.pi / 2)
SCENARIO = yard({"a": (2, 1.43)}, obstacles=[wall(0.5, 1.53, 3.5, 1.53)])
OPEN_FIELD = yard({"a": (2, 1.43)})
SENSOR, WALL = (0.43, 0.0, 0.04), (100.48, 0.0, 100.0)
STEP = math.radians(1)


def scan_of(*things, lidar=(0.0, 0.0, 0.0)):
    rays = np.exp(1j * (lidar[2] + STEP * np.arange(360)))
    ranges = np.full(360, math.inf)
    for x, y, radius in things:
        centre = complex(x - lidar[0], y - lidar[1]) / rays
        hit = (np.abs(centre.imag) < radius) & (centre.real > 0)
        depth = centre.real[hit] - np.sqrt(radius**2 - centre.imag[hit] ** 2)
        ranges[hit] = np.minimum(ranges[hit], depth)
    return Scan(ranges, 0.0, STEP, 0.1)


def objection(scan, scenario=SCENARIO, robot=CAR, **zone):
    return KeepOut(scenario, site_grid(scenario), Zone(**zone)).objection(scan, robot)


@pytest.mark.parametrize("robot", [CAR, Pose(2.05, 0.93, 1.65), Pose(1.93, 1.06, 1.5)])
def test_the_sensor_and_the_wall_are_expected_within_the_localisation_error(robot):
    assert not objection(scan_of(SENSOR, WALL), robot=robot)
    assert not objection(scan_of(SENSOR), OPEN_FIELD, robot)


@pytest.mark.parametrize("scenario", [SCENARIO, OPEN_FIELD], ids=["wall", "field"])
@pytest.mark.parametrize("thing", [(0.27, 0, 0.05), (0.25, -0.15, 0.06), (0.2, 0.1, 0.02)])
def test_something_between_car_and_sensor_forbids_rf(scenario, thing):
    assert "unexpected" in objection(scan_of(SENSOR, thing), scenario)


def test_the_tolerance_counts_from_the_sensors_centre_and_not_its_near_side():
    assert not objection(scan_of(SENSOR), OPEN_FIELD, CAR.ahead(-0.13))
    assert objection(scan_of(SENSOR), OPEN_FIELD, CAR.ahead(-0.17))


def test_a_sensor_explains_only_one_small_thing():
    assert objection(scan_of((0.55, 0, 0.15)), OPEN_FIELD)
    assert objection(scan_of(SENSOR, (0.41, 0.13, 0.03)), OPEN_FIELD)


@pytest.mark.parametrize("thing", [(0.0, 0.25, 0.06), (-0.25, 0, 0.06), (0.7, 0.2, 0.06)])
def test_things_beside_behind_or_beyond_do_not(thing):
    assert not objection(scan_of(SENSOR, thing), OPEN_FIELD)


def test_nothing_is_expected_off_the_map_or_without_a_pose():
    assert objection(scan_of(SENSOR, WALL), robot=Pose(-50, -50))
    assert objection(scan_of(SENSOR), robot=None)
    assert not objection(scan_of(), robot=None)


def test_a_lidar_that_is_mounted_off_centre_and_backwards():
    lidar, mount = (-0.2, 0.0, math.pi), {"scan_x": -0.2, "scan_yaw": math.pi}
    assert not objection(scan_of(SENSOR, WALL, lidar=lidar), **mount)
    assert objection(scan_of(SENSOR, (0.25, 0, 0.05), lidar=lidar), **mount)


@pytest.mark.parametrize(("value", "forbids"), [(-math.inf, True), (0.0, False), (math.nan, False)])
def test_too_near_to_measure_differs_from_no_return(value, forbids):
    scan = scan_of()
    scan.ranges[:5] = value
    assert bool(objection(scan)) == forbids


@pytest.mark.parametrize(
    "scan",
    [
        Scan(np.ones(0), 0.0, STEP, 0.1),
        Scan(np.ones(180), 0.0, STEP, 0.1),
        Scan(np.ones(360), 0.0, 0.0, 0.1),
        Scan(np.ones(360), math.nan, STEP, 0.1),
    ],
)
def test_a_scan_that_misses_part_of_the_beam_forbids_rf(scan):
    assert "does not cover" in objection(scan)


def test_the_zone_cannot_be_switched_off():
    with pytest.raises(InputError, match="keep_out"):
        Zone(keep_out=0.0)
