from itertools import combinations

import pytest
from support.fleets import depots
from support.scenarios import THREE, cage, clearance_at, wall, yard

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.site.fleet import first_site
from ctmc_ros.site.site import Site
from ctmc_ros.traffic import berths
from ctmc_ros.traffic.berths import barring_depots, moved_in_words, with_berths
from ctmc_ros.traffic.passing import path_around
from ctmc_ros.traffic.reservations import Reservation


def test_cars_with_room_keep_their_depots():
    scenario = yard(THREE, fleet=depots(a=(0, 0), b=(0, 1)))
    assert with_berths(scenario) is scenario


def test_cars_that_share_a_depot_stand_beside_it_and_leave_a_stated_one_alone():
    scenario = yard(THREE, fleet=[{"id": "a"}, {"id": "b"}, {"id": "c"}, *depots(d=(-0.75, 0))])
    placed = with_berths(scenario)
    a, b, c, d = (car.depot for car in placed.cars)
    assert (a[:2], d[:2]) == ((0, 0), (-0.75, 0)) and max(distance(a, b), distance(a, c)) < 1.5
    assert min(distance(*pair) for pair in combinations((a, b, c, d), 2)) > 0.7
    assert with_berths(placed) is placed and moved_in_words(scenario, placed).count("starts") == 2


def test_a_berth_does_not_shut_the_first_car_in():
    closet = [wall(-0.5, -0.5, -0.5, 0.5), *(wall(-0.5, y, 1.2, y) for y in (-0.5, 0.5))]
    scenario = yard({"s": (4, 0)}, obstacles=closet, fleet=[{"id": "a"}, {"id": "b"}])
    berth = with_berths(scenario).cars[1].depot
    assert berth.x > 1.2 or abs(berth.y) > 0.5


def test_a_berth_does_not_send_the_first_car_a_long_path_around():
    lane = [wall(-1.5, y, 1.2, y) for y in (-0.5, 0.5)]
    scenario = yard({"s": (4, 0)}, obstacles=lane, fleet=[{"id": "a"}, {"id": "b"}])
    parked = Reservation("b", with_berths(scenario).cars[1].depot, 0.3)
    path = path_around(Site(scenario.of_car("a")), [Pose(0, 0), Pose(3, 0)], 0.3, [parked])
    assert path_length(path) < 4


def test_a_depot_with_no_room_beside_it_is_refused():
    scenario = yard(THREE, obstacles=cage(0, 0, 0.5), fleet=[{"id": "a"}, {"id": "b"}])
    with pytest.raises(InputError, match="b shares its depot, and there is no room"):
        with_berths(scenario)


DEAD_END = [wall(-0.5, -0.5, -0.5, 0.5), *(wall(-0.5, y, 4, y) for y in (-0.5, 0.5))]


def barred(places, obstacles, **cars):
    scenario = yard(places, obstacles=obstacles, fleet=depots(**cars))
    return barring_depots(scenario, first_site(scenario))


def test_depots_along_a_dead_end_bar_the_cars_behind_them():
    found = barred({"s": (7, 2), "t": (7, -2)}, DEAD_END, a=(0, 0), b=(1.5, 0), c=(3, 0), d=(6, 0))
    both = ("s", "t")
    assert found == {"a": {"b": both, "c": both}, "b": {"c": both}, "c": {}, "d": {}}


def test_a_depot_in_a_door_bars_only_the_sensors_behind_that_door():
    room = cage(5, 0, 2)
    room[2:3] = [wall(3, -2, 3, -0.5), wall(3, 0.5, 3, 2)]
    found = barred({"in": (6, 0), "out": (0, 4)}, room, a=(0, 0), b=(3, 0))
    assert found == {"a": {"b": ("in",)}, "b": {}}


def test_two_depots_can_bar_a_door_that_neither_bars_alone():
    room = cage(5, 0, 2)
    room[2:3] = [wall(3, -2, 3, -1), wall(3, 1, 3, 2)]
    places, cars = {"in": (6, 0)}, {"a": (0, 0), "b": (3, 0.45)}
    assert barred(places, room, **cars)["a"] == {}
    assert barred(places, room, **cars, c=(3, -0.45))["a"] == {"b": ("in",), "c": ("in",)}


def test_a_depot_that_can_be_driven_round_or_takes_one_side_of_a_sensor_bars_nothing():
    assert not any(barred({"s": (4, 0)}, [], a=(0, 0), b=(1.5, 0), c=(3.4, 0)).values())


def test_a_sensor_that_is_unreachable_anyway_is_not_blamed_on_a_depot():
    found = barred({"s": (8, 0)}, [*DEAD_END, *cage(8, 0, 1)], a=(0, 0), b=(2, 0))
    assert found == {"a": {}, "b": {}}


def crowd(cars, **more):
    places = {f"s{n}": (3 + 2 * (n % 3), 3 * (n // 3) - 3) for n in range(9)}
    return yard(places, fleet=[{"id": f"c{n}"} for n in range(cars)], **more)


def test_the_searches_for_berths_grow_in_step_with_the_cars(monkeypatch):
    searches, search = [], berths._detour
    monkeypatch.setattr(berths, "_detour", lambda *args: searches.append(args) or search(*args))
    placed = with_berths(crowd(16))
    assert len(searches) < 16 * 12
    assert min(distance(a.depot, b.depot) for a, b in combinations(placed.cars, 2)) > 0.7
    assert not any(barring_depots(placed, first_site(placed)).values())


def test_a_crowd_leaves_the_door_of_its_room_free():
    room = cage(0, 0, 2)
    room[3:] = [wall(2, -2, 2, -0.5), wall(2, 0.5, 2, 2)]
    placed = with_berths(crowd(8, obstacles=room))
    assert not any(barring_depots(placed, first_site(placed)).values())


def test_the_berths_of_three_cars_stay_where_users_have_put_them():
    assert [car.depot[:2] for car in with_berths(crowd(3)).cars] == [
        (0.0, 0.0),
        (0.72, 0.0),
        (0.0, 0.72),
    ]


def test_a_berth_keeps_the_driving_margin_from_walls_and_stays_off_sensors():
    sensors = {f"s{n}": (0.8, y) for n, y in enumerate((-0.6, 0, 0.6))}
    scenario = yard(sensors, obstacles=[wall(-1, -3, -1, 3)], fleet=[{"id": k} for k in "abcde"])
    for car in with_berths(scenario).cars[1:]:
        assert clearance_at(car.depot[:2], scenario.obstacles) > 0.12 + 0.22 - 0.03  # half a cell
        assert all(distance(car.depot, s) >= scenario.keep_clear(s) for s in scenario.sensors)


def test_a_passage_that_the_car_only_just_drives_through_is_no_berth():
    passage = [*(wall(-6, y, 6, y) for y in (-0.35, 0.35)), *(wall(x, -1, x, 1) for x in (-6, 6))]
    with pytest.raises(InputError, match="there is no room"):
        with_berths(yard({}, obstacles=passage, fleet=[{"id": "a"}, {"id": "b"}]))
