"""Cars that lose their links, by the simulator's truth."""

from unittest import mock

import pytest
from support.fleets import CORRIDOR, Fleet, depots
from support.scenarios import wall, yard

from ctmc_ros.mission.fleet.return_slot import ReturnPlanner
from ctmc_ros.mission.journal import read_journal
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose

CARS = depots(a=(0, 0), b=(0, 2))
THIRSTY = {"parked_power": 7, "travel_cost": 27, "budget": 1500}


def thirsty_fleet(folder):
    """The sensors take all that the budgets can give."""
    places = {"p": (4, 0), "q": (4, 4)}
    scenario = yard(places, sensor={"capacity": 20}, charger=THIRSTY, fleet=CARS)
    return Fleet(folder, scenario, {"a": ["p"], "b": ["q"]})


def ending(fleet, car):
    return read_journal(max(fleet.missions(car).folder.glob("*.jsonl")))[-1]


@pytest.mark.parametrize("moment", ["charging", "turning home"])
@pytest.mark.parametrize("cut", ["a", "b", "ab"])
def test_cars_that_draw_power_get_home_within_their_budgets_when_links_fail(tmp_path, cut, moment):
    fleet = thirsty_fleet(tmp_path)
    clients = [fleet.field.links[car] for car in cut]

    def is_due():
        turning_home = any(each.reservation.drives for each in clients)
        return fleet.holds("q") > 0.5 and (moment == "charging" or turning_home)

    for car in cut:
        fleet.once(is_due, fleet.missions(car).cut_link)
    summary = fleet.run()
    assert (summary.safe, summary.collisions) == (True, 0)
    assert min(fleet.holds("p"), fleet.holds("q")) > 0.1


@pytest.mark.parametrize(("dead", "alive"), ["ab", "ba"])
def test_so_does_one_beside_a_dead_car(tmp_path, dead, alive):
    fleet = thirsty_fleet(tmp_path)
    fleet.once(lambda: fleet.worlds[dead].car.energy_drawn > 800, fleet.missions(dead).kill)
    car = fleet.run().cars[alive]
    assert car.returned and car.energy_spent <= car.budget


def cut_off_behind_a_dead_car(folder, places, **changes):
    """Car a loses its link at the far sensor, just as b dies at the near one."""
    scenario = yard(places, budget=3000, sensor={"capacity": 3, "radius": 0}, **changes)
    fleet = Fleet(folder, scenario, {"a": ["far"], "b": ["near"]})
    late = fleet.missions("b")
    fleet.once(lambda: late.requests, lambda: setattr(late.requests, "pause", True))
    fleet.once(lambda: fleet.holds("far"), lambda: setattr(late.requests, "pause", False))
    for fault in (late.kill, fleet.missions("a").cut_link):
        fleet.once(lambda: fleet.holds("near"), fault)
    assert fleet.run().collisions == 0
    return fleet


def test_a_car_without_a_link_goes_round_one_that_may_still_stand_there(tmp_path):
    places, cars = {"far": (6, 0), "near": (3.43, 0)}, depots(a=(1, 0), b=(0, 0))
    assert cut_off_behind_a_dead_car(tmp_path, places, fleet=cars).summary.cars["a"].returned


def test_it_stays_and_says_why_if_that_car_may_bar_its_only_path(tmp_path):
    places, cars = {"far": (7.5, 1.2), "near": (4.5, 0.4)}, depots(a=(1, -1), b=(0, 1))
    fleet = cut_off_behind_a_dead_car(tmp_path, places, obstacles=CORRIDOR, fleet=cars)
    assert ending(fleet, "a")["code"] == Reason.BLOCKED_BY_CAR


def test_it_does_not_set_off_on_a_detour_that_would_outlast_its_slot(tmp_path):
    door = [wall(2, side * 0.45, 2, side * 15) for side in (-1, 1)]
    places, cars = {"far": (4.5, 0), "near": (2.4, 0)}, depots(a=(0, 1), b=(0, 0))
    fleet = cut_off_behind_a_dead_car(tmp_path, places, obstacles=door, fleet=cars)
    assert fleet.worlds["a"].car.odometer < 6
    assert ending(fleet, "a")["code"] == Reason.BLOCKED_BY_CAR


def test_a_car_that_cannot_afford_to_wait_for_a_silent_one_goes_home_first(tmp_path):
    fleet = thirsty_fleet(tmp_path)
    fleet.once(lambda: fleet.worlds["b"].car.energy_drawn > 1000, fleet.missions("b").kill)
    fleet.run()
    assert ending(fleet, "a")["code"] == Reason.OTHER_CAR_SILENT


def test_a_slot_leads_only_home():
    mission, client = mock.Mock(scenario=yard({"s": (2, 0)})), mock.MagicMock()
    mission.pose.return_value, mission.vehicle.energy.leg_time.return_value = Pose(1, 1), 5.0
    client.slot_time_left.return_value = 60.0
    planner = ReturnPlanner(mission, client)
    assert planner.path_home([Pose(1, 1), Pose(0, 0)])
    assert planner.path_home([Pose(1, 1), Pose(2, 2)]) is None
