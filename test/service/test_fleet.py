"""The dispatcher with several cars, some of which fail."""

from contextlib import closing

import pytest
from support.fleets import CORRIDOR, Fleet, depots
from support.scenarios import yard
from support.services import Service, small_network

from ctmc_ros.model.geometry import Pose
from ctmc_ros.service import store
from ctmc_ros.service.repository import StateRepository
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.single_mission import SingleMissionPlanner
from ctmc_ros.service.state import ServiceState

PLACES = {"a1": (2, 0), "a2": (2, -2), "b1": (2, 4), "b2": (2, 6)}
CARS = depots(a=(0, 0), b=(0, 4))


@pytest.fixture
def fleet(tmp_path):
    scenario = yard(PLACES, sensor={"capacity": 0.4}, fleet=CARS)
    return Fleet(tmp_path, scenario, {"a": ["a1", "a2"], "b": ["b1", "b2"]})


def in_its_first_charge(fleet, action, sensors=("a1", "a2")):
    fleet.once(lambda: any(fleet.holds(key) > 0.2 for key in sensors), action)


def assert_the_work_is_done(fleet, outcome="completed"):
    assert (fleet.summary.outcome, fleet.summary.collisions) == (outcome, 0)
    assert [fleet.holds(key) for key in PLACES] == pytest.approx([0.4] * 4, abs=0.05)
    assert fleet.summary.cars["b"].energy_spent <= 1000


def test_the_stops_of_a_killed_car_go_to_the_other(fleet):
    in_its_first_charge(fleet, fleet.missions("a").kill)
    summary = fleet.run()
    assert_the_work_is_done(fleet, outcome="failed")  # as one car is stranded
    assert sorted(summary.cars["b"].charged) == sorted(PLACES)
    assert "a did not come home" in summary.message and "a: it is out of touch" in summary.message


def test_a_car_without_a_link_finishes_its_stop_and_goes_home(fleet):
    in_its_first_charge(fleet, fleet.missions("a").cut_link)
    summary = fleet.run()
    assert_the_work_is_done(fleet)
    assert summary.safe and len(summary.cars["b"].charged) == 3  # so none was filled twice


def costly_to_stand(folder, places, tours):
    charger = {"parked_power": 3, "budget": 1200}
    scenario = yard(places, sensor={"capacity": 0.4}, charger=charger, fleet=CARS)
    return Fleet(folder, scenario, tours)


def test_a_car_that_draws_power_waits_out_a_dead_one_and_takes_over(tmp_path):
    fleet = costly_to_stand(tmp_path, PLACES, {"a": ["a1", "a2"], "b": ["b1", "b2"]})
    in_its_first_charge(fleet, fleet.missions("a").kill)
    summary = fleet.run()
    assert sorted(summary.cars["b"].charged) == sorted(PLACES)
    assert summary.cars["b"].returned and summary.cars["b"].energy_spent <= 1200


def test_it_stays_out_through_a_short_gap(tmp_path):
    fleet = costly_to_stand(tmp_path, PLACES, {"a": ["a1", "a2"], "b": ["b1", "b2"]})
    link, clock, began = fleet.field.links["b"], fleet.worlds["b"], []
    in_its_first_charge(fleet, fleet.missions("a").cut_link)
    fleet.once(lambda: link.table and link.table.delay, lambda: began.append(clock.now()))
    fleet.once(lambda: began and clock.now() > began[0] + 8, fleet.missions("a").restore)
    assert len(fleet.run().charged) == 4 and began
    assert fleet.events("homeward") == [("a", "done"), ("b", "done")]


def test_a_car_that_is_heard_again_has_its_charges_counted_once(tmp_path):
    """Half of a capacity is wanted, so a second count would not be cut off by it."""
    # The budget is too small for one car to serve all four sensors, so both go.
    scenario = small_network(PLACES, sensor={"capacity": 5, "drain": 0}, fleet=CARS, budget=400)
    service = Service(tmp_path, scenario)
    missions, step, cut = service.cars["a"].navigator, service.field.step, []

    def disturbed():
        step()
        if not cut and max(service.node(key).energy for key in ("a1", "a2")) > 0.1:
            cut.append(missions.cut_link())
        if cut and service.field.outcome.tours == 3:
            missions.restore()

    service.field.step = disturbed
    outcome = service.until(1, horizon=1)
    assert sorted(tour.car for tour in service.kept().tours) == ["a", "b", "b"]
    assert service.errors() == pytest.approx([0] * 4, abs=0.04)
    assert (outcome.stranded, outcome.needs) == (False, [])
    assert outcome.utilities == [pytest.approx(8, rel=0.08)]


def test_when_every_link_fails_the_cars_go_home_one_after_another(fleet):
    moving = set()
    for car in "ab":
        in_its_first_charge(fleet, fleet.missions(car).cut_link)
        fleet.once(
            lambda car=car: fleet.field.links[car].slot_time_left(), lambda c=car: moving.add(c)
        )
    turns = [link.slot_time_left for link in fleet.field.links.values()]
    fleet.once(lambda: all(turn() for turn in turns), lambda: pytest.fail("two turns overlap"))
    summary = fleet.run()
    assert (moving, summary.safe, summary.collisions) == ({"a", "b"}, True, 0)
    assert summary.outcome == "failed"


def test_a_car_that_is_shut_out_by_a_lost_one_comes_home_once_that_is_heard_again(tmp_path):
    places, cars = {"first": (7.5, 1.2), "second": (7.5, -1.2)}, depots(a=(0, 1), b=(0, -1))
    scenario = yard(places, sensor={"capacity": 0.5}, obstacles=CORRIDOR, fleet=cars)
    fleet = Fleet(tmp_path, scenario, {"a": ["first"], "b": ["second"]})
    a, b = (fleet.worlds[key].car for key in "ab")

    def behind():
        return "a" if a.pose.x < b.pose.x else "b"

    fleet.once(lambda: min(a.pose.x, b.pose.x) > 3, lambda: fleet.missions(behind()).cut_link())
    first = fleet.run()
    assert not first.returned and "another car is in the way" in first.message
    for car in "ab":
        fleet.missions(car).restore()
    assert fleet.finish(fleet.begun).returned and fleet.field.outcome.collisions == 0


@pytest.mark.parametrize(("spent", "tours"), [(850, 1), (905, 0)])
def test_the_last_tenth_of_a_budget_buys_no_further_tour(tmp_path, spent, tours):
    scenario = yard({"near": (1, 0)}, sensor={"capacity": 0.1}, fleet=CARS)
    fleet = Fleet(tmp_path, scenario, None)
    state = ServiceState(time=0.0)
    state.follow_edit(fleet.scenario)
    state.cars["a"].spent = spent
    mission = SingleMissionPlanner(fleet.scenario, fleet.site, DispatcherSettings(once=True))
    assert len(mission.plan(state, {"a": 1}, 1e9, lambda: False).tours) == tours


def test_a_car_that_is_missing_at_the_start_is_done_without(tmp_path):
    scenario = yard(PLACES, sensor={"capacity": 0.4}, fleet=CARS)
    fleet = Fleet(tmp_path, scenario, None)
    fleet.missions("a").cut_link()
    assert sorted(fleet.run().cars["b"].charged) == sorted(PLACES)


def test_one_emergency_stop_brings_the_other_cars_home_and_holds_all(fleet):
    in_its_first_charge(fleet, lambda: fleet.missions("a").set_emergency_stop(True))
    summary = fleet.run()
    assert "emergency stop of a" in summary.message and len(summary.charged) <= 2
    assert [car.returned for car in summary.cars.values()] == [False, True]


def test_a_car_that_believes_it_is_at_its_depot_after_a_restart_needs_a_person(fleet):
    car, missions = fleet.worlds["a"], fleet.missions("a")

    def restart():
        car.pose = lambda: Pose(0, 0)
        missions.restore()

    fleet.once(lambda: fleet.holds("a2") > 0.1, missions.kill)
    fleet.once(lambda: not car.linked and car not in fleet.field.running, restart)
    assert "check its pose" in fleet.run().message


def test_a_service_shares_each_period_among_its_cars(tmp_path):
    scenario = small_network(PLACES, sensor={"capacity": 0.25}, budget=230, fleet=CARS)
    service = Service(tmp_path, scenario)
    outcome = service.until(2)
    tours = service.kept().tours
    assert sorted((t.period, t.car) for t in tours) == [(1, "a"), (1, "b"), (2, "a"), (2, "b")]
    assert outcome.utilities == pytest.approx([8, 8], rel=0.1)
    assert (outcome.stranded, outcome.over_budget, outcome.away_outside_hours) == (False, 0, 0)


def test_a_second_car_joins_a_service_that_has_run(tmp_path):
    service = Service(tmp_path, small_network(PLACES))
    service.until(1)
    before = service.kept()
    with closing(store.Store(tmp_path)) as kept:
        StateRepository(small_network(PLACES, fleet=CARS), kept, service.clock).save()
    after = service.kept()
    assert list(after.state.cars) == ["a", "b"]
    assert (after.state.sensors, after.tours) == (before.state.sensors, before.tours)
