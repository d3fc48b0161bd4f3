"""Two depots in a dead end that is too narrow for cars to pass each other."""

from support.fleets import Fleet, depots
from support.scenarios import wall, yard

from ctmc_ros.mission.fleet.reserve import FleetReserve
from ctmc_ros.traffic.control import TrafficControl

DEAD_END = [wall(-0.6, -0.5, -0.6, 0.5), wall(-0.6, -0.5, 3, -0.5), wall(-0.6, 0.5, 3, 0.5)]
PLACES = {"near": (4.5, -1.5), "far": (7, 2, {"capacity": 0.6})}


def in_a_row(folder, tours, places=PLACES, **changes):
    cars = depots(inner=(0, 0), outer=(1.8, 0))
    scenario = yard(places, sensor={"capacity": 0.2}, obstacles=DEAD_END, fleet=cars, **changes)
    return Fleet(folder, scenario, tours)


def assert_all_are_home(summary, charged):
    assert (summary.safe, summary.collisions, summary.skipped) == (True, 0, {})
    assert sorted(summary.charged) == charged


def test_a_car_waits_outside_rather_than_shut_out_one_that_is_still_working(tmp_path):
    summary = in_a_row(tmp_path, {"inner": ["far"], "outer": ["near"]}).run()
    assert_all_are_home(summary, ["far", "near"])
    assert len(summary.cars["outer"].journals) == 1


def test_it_parks_and_makes_way_later_if_standing_costs_more(tmp_path):
    charger = {"parked_power": 3, "budget": 3000}
    places = PLACES | {"far": (7, 2, {"capacity": 2})}
    summary = in_a_row(
        tmp_path, {"inner": ["far"], "outer": ["near"]}, places, charger=charger
    ).run()
    assert_all_are_home(summary, ["far", "near"])
    assert len(summary.cars["outer"].journals) == 2


def test_a_parked_car_lets_another_out_and_in_again(tmp_path):
    fleet = in_a_row(tmp_path, {"inner": ["far"], "outer": []}, {"far": (7, 2)})
    assert_all_are_home(fleet.run(), ["far"])
    assert fleet.events("give_way") == [("outer", "inner, before parking")] * 2


def test_the_budget_covers_making_way(tmp_path):
    places = {"near": (4.5, -1.5, {"capacity": 20}), "far": (7, 2, {"capacity": 20})}
    inner, outer = depots(inner=(0, 0), outer=(1.8, 0))
    cars = [inner | {"charger": {"budget": 1200}}, outer]
    charger = {"parked_power": 1, "budget": 500}
    scenario = yard(places, obstacles=DEAD_END, fleet=cars, charger=charger)
    summary = Fleet(tmp_path, scenario, {"inner": ["far"], "outer": ["near"]}).run()
    assert_all_are_home(summary, ["far", "near"])
    assert len(summary.cars["outer"].journals) == 2


def test_only_the_barring_car_keeps_energy_back_for_that(tmp_path):
    fleet = in_a_row(tmp_path, {})
    inner, outer = (
        FleetReserve(fleet.scenario, fleet.site.of_car(car), car) for car in fleet.scenario.cars
    )
    out_of_the_dead_end_and_back = 2 * 1.2 * fleet.scenario.charger.travel_cost
    assert inner.making_way == 0 and outer.fixed > inner.fixed + out_of_the_dead_end_and_back


def test_a_car_gives_up_on_a_parked_one_that_does_not_make_way(tmp_path, monkeypatch):
    monkeypatch.setattr(TrafficControl, "parked_cars_in_the_way", lambda *_: set())
    fleet = in_a_row(tmp_path, {"inner": ["far"], "outer": []}, {"far": (7, 2)})
    assert fleet.run().safe
    assert fleet.events("skip")[0] == ("inner", "another car is in the way: outer")
    assert 120 < fleet.worlds["inner"].now() < 240  # it waits once, not for each try


def test_a_car_that_overspends_as_it_is_shut_out_for_long_says_so(tmp_path, monkeypatch):
    places, charger = {"far": (7, 2, {"capacity": 20})}, {"parked_power": 7, "budget": 2000}
    fleet = in_a_row(tmp_path, {"inner": ["far"], "outer": []}, places, charger=charger)
    inner, listed = fleet.worlds["inner"].car, TrafficControl.parked_cars_in_the_way

    def listed_late(control, now):
        return set() if 1000 < inner.energy_drawn < 1900 else listed(control, now)

    monkeypatch.setattr(TrafficControl, "parked_cars_in_the_way", listed_late)
    summary = fleet.run()
    assert summary.returned and summary.cars["inner"].energy_spent > 2000
    assert "home, but over its budget" in summary.message
    assert summary.outcome == "failed" and "inner went over budget" in summary.message


def side_by_side(folder, tours):
    cars = depots(a=(0, 0), b=(0.72, 0))
    return Fleet(
        folder, yard({"p": (2, 2), "q": (2, -1)}, sensor={"capacity": 0.2}, fleet=cars), tours
    )


def test_a_car_that_is_recalled_near_its_depot_still_drives_onto_it(tmp_path):
    fleet = side_by_side(tmp_path, {"a": ["p"], "b": ["q"]})
    car = fleet.worlds["a"].car
    fleet.once(lambda: car.odometer > 0.18, fleet.missions("a").recall)
    fleet.once(
        lambda: car.odometer and not fleet.missions("a").requests, lambda: seen.append(car.pose)
    )
    seen = []
    assert fleet.run().safe and abs(complex(*seen[0][:2])) < 0.04


def test_a_parked_car_that_stands_too_near_anothers_depot_is_sent_onto_its_own(tmp_path):
    fleet = side_by_side(tmp_path, {"a": [], "b": ["q"]})
    car = fleet.worlds["a"].car
    fleet.once(lambda: fleet.holds("q"), lambda: setattr(car, "pose", car.pose._replace(x=0.22)))
    summary = fleet.run()
    assert (summary.safe, summary.collisions, summary.message) == (True, 0, "every car is home")
