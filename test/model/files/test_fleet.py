from dataclasses import fields, replace

import pytest
from support.scenarios import THREE, yard

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario, scenario_from_data
from ctmc_ros.model.files.schema import scenario_schema
from ctmc_ros.model.files.writing import scenario_to_data, write_scenario
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Car, Charger, namespace_of

OWN = {"id": "b", "depot": {"x": 9, "y": 0}, "charger": {"budget": 2000}}


def test_without_a_fleet_there_is_one_car():
    scenario = yard(THREE)
    assert scenario.cars == (Car("car", scenario.depot, scenario.charger),)
    assert scenario.of_car("car") is scenario
    assert "fleet" not in scenario_to_data(scenario)


def test_a_cars_keys_replace_the_shared_ones():
    scenario = yard(THREE, charger={"speed": 0.5}, fleet=[{"id": "a"}, OWN])
    assert scenario.of_car("a") == replace(scenario, fleet=())
    own = scenario.of_car("b")
    assert (own.depot, own.charger.budget, own.charger.speed) == (Pose(9, 0), 2000, 0.5)
    with pytest.raises(InputError, match="no car 'c', only a, b"):
        scenario.of_car("c")


def test_a_car_may_state_every_key_of_the_charger():
    car = scenario_schema()["properties"]["fleet"]["items"]["properties"]
    assert list(car["charger"]["properties"]) == [field.name for field in fields(Charger)]


def test_a_fleet_is_written_whole_even_where_a_car_goes_back_to_a_default(tmp_path):
    own = {"id": "007", "depot": {"x": 1, "yaw": 0}, "charger": {"speed": Charger.speed}}
    shared = {"depot": {"x": 0, "y": 5, "yaw": 1}, "charger": {"speed": 0.5}}
    scenario = yard(THREE, fleet=[{"id": "a"}, own], **shared)
    write_scenario(scenario, tmp_path / "yard.yaml")
    assert load_scenario(tmp_path / "yard.yaml") == scenario


@pytest.mark.parametrize("beta", [0, 50, 75, 300])
def test_sensors_store_the_same_whichever_car_charges_them(beta):
    fleet = [{"id": "a"}, {"id": "b", "charger": {"charge_cost": 150}}]
    scenario = yard(THREE, charger={"charge_cost": beta}, fleet=fleet)
    for car in "ab":
        assert scenario_from_data(scenario_to_data(scenario.of_car(car))).link == scenario.link


def test_stated_distances_hold_for_the_shared_depot_only():
    stated = ((0, 20, 30), (21, 0, 40), (31, 41, 0))
    scenario = yard({"s": (6, 4), "t": (9, 2)}, distances=stated, fleet=[{"id": "a"}, OWN])
    assert scenario.of_car("a").distances == stated
    assert scenario.of_car("b").distances == ((0, 5, 2), (5, 0, 40), (2, 41, 0))


@pytest.mark.parametrize(
    ("car_id", "namespace"),
    [("a_1", "a_1"), ("north-1", "north_1"), ("2", "car_2"), ("_a__b/", "a_b"), ("é", "ue9")],
)
def test_any_id_gives_a_namespace(car_id, namespace):
    assert namespace_of(car_id) == namespace


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ([], "fleet: must not be empty"),
        ([{}], r"fleet\[0\].id: is missing"),
        ([{"id": "a"}, {"id": "a"}], r"fleet\[1\].id: 'a' is repeated"),
        ([{"id": "a-1"}, {"id": "a 1"}], "same ROS namespace, a_1"),
        ([{"id": "a\n"}], "control character"),
        ([{"id": "a", "charger": {"budgt": 1}}], "did you mean 'budget'"),
        ([{"id": "a", "charger": {"budget": -1}}], r"fleet\[0\].charger.budget: must not be neg"),
        ([{"id": "a", "charger": {"safe_distance": 1}}], r"fleet\[0\].charger.safe_distance"),
    ],
)
def test_a_wrong_fleet_is_refused_with_its_cause(fleet, message):
    with pytest.raises(InputError, match=message):
        yard(THREE, fleet=fleet)
