"""The dispatcher hands over no tour whose mission would drop every stop at the depot."""

from dataclasses import replace

import pytest
from support.fleets import Fleet, depots
from support.missions import Mission
from support.scenarios import yard
from support.services import Service

from ctmc_ros.mission.fleet import reserve
from ctmc_ros.service import store
from ctmc_ros.service.departure import DepartureCheck
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.single_mission import SingleMissionPlanner
from ctmc_ros.service.state import ServiceState
from ctmc_ros.sim.conditions import IDEAL
from ctmc_ros.site.fleet import first_site

NAV2 = replace(IDEAL, least_stop_time=5.0)
TWO_CARS = depots(a=(0, 0), b=(30, 0))


def far_and_near(far=10.5, **more):
    """At the car's ratings, 400 J cover either sensor but not both. The far one earns more."""
    places = {"far": (0, far, {"capacity": 0.5}), "near": (0, -4, {"capacity": 0.2})}
    return yard(places, budget=400, **more)


def sets_out(scenario, sensor_id):
    check = DepartureCheck(scenario, first_site(scenario), scenario.cars[0], settles=True)
    return check.sets_out([sensor_id])


def test_a_fleets_mission_gets_the_tour_that_it_can_afford(tmp_path):
    summary = Fleet(tmp_path, far_and_near(fleet=TWO_CARS), None, NAV2).run()
    assert [tour.skipped for tour in store.read(tmp_path).tours] == [{}]
    assert summary.charged == ["near"]
    assert summary.delivered_utility == pytest.approx(summary.planned_utility, rel=0.05)


def test_a_car_with_a_cheaper_drive_still_gets_the_far_tour(tmp_path):
    assert Fleet(tmp_path, far_and_near(fleet=TWO_CARS), None, IDEAL).run().charged == ["far"]


def test_a_car_that_would_not_set_out_on_a_second_plan_either_gets_no_tour(tmp_path, monkeypatch):
    monkeypatch.setattr(DepartureCheck, "budget_cut", lambda _self: 0.0)
    assert Fleet(tmp_path, far_and_near(fleet=TWO_CARS), None, NAV2).run().planned_utility == 0


@pytest.mark.parametrize("policy", ["look-ahead", "nearest-job"])
def test_a_service_gets_the_tour_that_it_can_afford(tmp_path, policy):
    scenario = far_and_near(service={})
    if policy == "nearest-job":
        scenario = replace(scenario, sensors=scenario.sensors[:1], tasks=scenario.tasks[:1])
    service = Service(tmp_path, scenario, NAV2)
    service.until(1, policy=policy)
    given = [list(tour.given) for tour in service.kept().tours]
    assert given == ([["near"]] if policy == "look-ahead" else [])


def test_a_single_cars_first_plan_has_a_stop_that_it_sets_out_for():
    mission = Mission(far_and_near(10.9), NAV2)
    mission.run()
    assert mission.state.first_plan["tour"] == mission.state.charged == ["near"]
    assert not mission.state.skipped


def test_the_check_counts_the_reserve_for_passing_and_for_waiting(monkeypatch):
    assert sets_out(far_and_near(9.8), "far")
    assert not sets_out(far_and_near(9.8, fleet=TWO_CARS), "far")
    waiting = far_and_near(8.2, fleet=TWO_CARS, charger={"parked_power": 6})
    assert not sets_out(waiting, "far")
    monkeypatch.setattr(reserve, "_QUEUEING", 0.0)
    assert not sets_out(waiting, "far")
    monkeypatch.setattr(reserve.FleetReserve, "_slot_wait_before_queueing", lambda *_: 0.0)
    assert sets_out(waiting, "far")


def test_a_car_that_cannot_afford_the_best_sensor_is_given_a_nearer_one():
    places = {
        "far": (0, 11, {"capacity": 0.5, "residual": 0.3}),
        "near": (0, -4, {"capacity": 0.2}),
    }
    scenario = yard(places, budget=400)
    state = ServiceState(time=0.0)
    state.follow_edit(scenario)
    state.cars["car"].drive_settles = True
    planner = SingleMissionPlanner(scenario, first_site(scenario), DispatcherSettings(once=True))
    assert list(planner.plan(state, {"car": 1}, 1e9, lambda: False).tours["car"].levels) == ["near"]
