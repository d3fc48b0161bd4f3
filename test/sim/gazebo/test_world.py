import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from ctmc_ros.model.files.reading import load_scenario
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Car, Obstacle, Sensor
from ctmc_ros.sim.gazebo.car import LIDAR_FRAME, LIDAR_HEIGHT
from ctmc_ros.sim.gazebo.world import Wiring, gazebo11_world, gz_bridge, gz_world
from ctmc_ros.site.map_export import write_map
from ctmc_ros.site.nav2_map import read_map

SHIPPED = sorted(Path(__file__).parents[3].glob("worlds/*/g*.[sw][do]*"))
WRITERS = [gazebo11_world, gz_world]
OFFICE = load_scenario("office")
AWKWARD = replace(
    OFFICE,
    sensors=tuple(Sensor(name, 1, 1, 1) for name in ("a::b", "a  b", "<é&>", "__root__")),
    obstacles=(Obstacle(2, 2, 1, 1, 0.3, name="same"), Obstacle(3, 3, radius=0.2, name="same")),
)


def models(text):
    return {model.get("name"): model for model in ElementTree.fromstring(text).iter("model")}


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


@pytest.mark.parametrize("write", WRITERS)
def test_things_stand_where_the_scenario_has_them(write):
    text = write(OFFICE, Wiring(true_odometry=False))
    found = models(text)
    assert (
        numbers(found["car"], "pose") == numbers(found["depot"], "pose") == [0.6, 0.6, 0, 0, 0, 0]
    )
    assert numbers(found["obstacle_6_table"], "pose")[:2] == [2.5, 2.5]
    assert numbers(found["obstacle_6_table"], ".//collision//size") == [1.2, 0.8, 0.75]
    for index, sensor in enumerate(OFFICE.sensors):
        model = found[f"sensor_{index}_{sensor.id}"]
        assert numbers(model, "pose")[:2] == [sensor.x, sensor.y]
        assert model.find(".//collision") is None
        for part in model.iterfind(".//visual/geometry/box/../.."):
            assert numbers(part, "pose")[2] + numbers(part, ".//size")[2] / 2 < LIDAR_HEIGHT
    assert "<uri>" not in text  # nothing to download


@pytest.mark.parametrize("write", WRITERS)
def test_sensors_are_solid_below_the_lidar_unless_out_of_the_way(write):
    sensors = (Sensor("wide", 1, 2, 1, radius=0.08), Sensor("on the wall", 3, 1, 1, radius=0))
    found = models(write(replace(OFFICE, sensors=sensors), Wiring(true_odometry=False)))
    (body,) = found["sensor_bodies"].iter("collision")
    assert (numbers(body, "pose")[:2], numbers(body, ".//radius")) == ([1, 2], [0.08])
    deck = numbers(found["car"], ".//collision/pose")[2]
    assert deck < numbers(body, ".//length")[0] < LIDAR_HEIGHT


def test_both_gazebos_have_the_same_car():
    def body(write):
        car = models(write(OFFICE, Wiring(true_odometry=False)))["car"]
        parts = [
            *car.iter("inertial"),
            *car.iter("collision"),
            *car.iter("visual"),
            *car.iter("scan"),
        ]
        return [ElementTree.canonicalize(ElementTree.tostring(p), strip_text=True) for p in parts]

    assert body(gazebo11_world) == body(gz_world)


@pytest.mark.parametrize("true_odometry", [False, True])
def test_the_bridge_carries_the_topics_that_the_plugins_have(true_odometry):
    wiring = Wiring(true_odometry, "/car1")
    car = models(gz_world(OFFICE, wiring))["car"]
    offered = {part.text for part in car.iter() if part.tag.endswith("topic")} | {"/clock"}
    bridged = {entry["ros_topic_name"]: entry for entry in gz_bridge(OFFICE, wiring)}
    assert {entry["gz_topic_name"] for entry in bridged.values()} <= offered
    names = ("cmd_vel", "scan", "odom", "tf", "ground_truth")
    assert set(bridged) == {"/clock", *(f"/car1/{name}" for name in names)}
    assert bridged["/car1/cmd_vel"]["ros_type_name"] == "geometry_msgs/msg/Twist"
    source = car.find(f"plugin[tf_topic='{bridged['/car1/tf']['gz_topic_name']}']")
    assert source.get("name").endswith("OdometryPublisher" if true_odometry else "DiffDrive")
    assert source.findtext("odom_frame" if true_odometry else "frame_id") == "odom"
    assert car.findtext(".//sensor/gz_frame_id") == LIDAR_FRAME


@pytest.mark.parametrize("write", WRITERS)
def test_each_of_several_cars_has_its_own_place_size_and_topics(write):
    wide = Car("Big one", Pose(4, 1, 2), replace(OFFICE.charger, radius=0.25))
    fleet = replace(OFFICE, fleet=(Car("a", OFFICE.depot, OFFICE.charger), wide))
    wiring = Wiring(False, "/site")
    found = models(write(fleet, wiring))
    bridged = {entry["gz_topic_name"] for entry in gz_bridge(fleet, wiring)}
    for car in fleet.cars:
        model, prefix = found[f"car_{car.namespace}"], f"/site/{car.namespace}"
        x, y, *_, yaw = numbers(model, "pose")
        assert (x, y, yaw) == car.depot
        assert numbers(found[f"depot_{car.namespace}"], "pose")[:2] == [x, y]
        assert numbers(model, ".//collision//radius") == [car.charger.radius]
        names = {p.text for p in model.iter() if p.tag.endswith(("topic", "namespace"))}
        assert names
        assert all(f"{name}/".startswith(f"{prefix}/") for name in names)
        assert {f"{prefix}/cmd_vel", f"{prefix}/scan", f"{prefix}/wheels/tf"} <= bridged
        # The other car's lidar meets it, and its own does not.
        mast = model.find(".//collision[@name='lidar_collision']")
        assert numbers(mast, "pose")[2] + numbers(mast, ".//length")[0] / 2 > LIDAR_HEIGHT
        assert numbers(mast, ".//radius") < numbers(model, ".//range/min")


@pytest.mark.parametrize("write", WRITERS)
def test_a_fleet_of_one_is_one_car(write):
    one = replace(OFFICE, fleet=(Car("a", Pose(4, 1), OFFICE.charger),))
    cars = [models(write(each, Wiring(False)))["car"] for each in (one, one.of_car("a"))]
    assert ElementTree.tostring(cars[0]) == ElementTree.tostring(cars[1])


def test_a_maps_cells_become_walls(tmp_path):
    description = write_map(OFFICE, tmp_path)
    settings = yaml.safe_load(description.read_text())
    description.write_text(yaml.safe_dump({**settings, "origin": [1.0, 2.0, 0.5]}))
    grid = read_map(description)
    scenario = replace(OFFICE, obstacles=(), map=description)
    walls = models(gazebo11_world(scenario, Wiring(true_odometry=False)))["map_walls"]
    assert Pose(*np.take(numbers(walls, "pose"), [0, 1, 5])) == grid.origin
    covered = np.zeros(grid.occupied.shape, dtype=int)
    for wall in walls.iter("collision"):
        centre, size = np.array(numbers(wall, "pose")[:2]), np.array(numbers(wall, ".//size")[:2])
        corners = np.array([centre - size / 2, centre + size / 2]) / grid.resolution
        (left, bottom), (right, top) = np.rint(corners).astype(int)
        covered[bottom:top, left:right] += 1
    assert (covered == grid.occupied).all()
    assert len(list(walls.iter("collision"))) < grid.occupied.sum() / 20


@pytest.mark.skipif(not shutil.which("gz"), reason="Gazebo is not installed, so no `gz sdf`")
def test_sdformat_accepts_every_world(tmp_path):
    files = list(SHIPPED)
    assert len(files) == 4
    for write in WRITERS:
        files.append(tmp_path / f"{write.__name__}.sdf")
        files[-1].write_text(write(AWKWARD, Wiring(True, "/car1", 2.0)), encoding="utf-8")
    for file in files:
        check = subprocess.run(
            ["gz", "sdf", "-k", file], capture_output=True, text=True, check=True
        )
        assert "Error" not in check.stdout + check.stderr, file
