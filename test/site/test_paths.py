import math
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt, label
from scipy.spatial import cKDTree
from support.maps import blots, saved_map
from support.scenarios import cage, wall, yard

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.site import roadmap, waypoints
from ctmc_ros.site.progress import StoppedError, supervised
from ctmc_ros.site.site import Site


def scattered(count, size, seed=0):
    places = np.random.default_rng(seed).uniform(size / 8, size, (count, 2))
    return {f"s{number}": place for number, place in enumerate(places.tolist())}


def nearest(path, points):
    """The exact least distance from a path to some points."""
    points, least = np.array(points, dtype=float)[:, :2], math.inf
    for a, b in pairwise(np.array(path)[:, :2]):
        shares = ((points - a) @ (b - a) / ((b - a) @ (b - a))).clip(0, 1)
        least = min(least, np.hypot(*(a + shares[:, None] * (b - a) - points).T).min())
    return least


def stops(site, count):
    poses = filter(None, map(site.stand_off, site.scenario.sensors[:count]))
    return np.array([pose[:2] for pose in poses])


def priced_paths(site, points):
    metres = site.lengths(points, points)
    for a, b in combinations(range(len(points)), 2):
        path = site.path(Pose(*points[a]), Pose(*points[b]))
        assert all(0.999 <= price / path_length(path) <= 1.03 for price in metres[[a, b], [b, a]])
        yield path


@pytest.mark.parametrize(("count", "size"), [(30, 8), (150, 20), (150, 5000)])
def test_paths_on_an_open_site_keep_clear_of_every_sensor_and_are_as_long_as_priced(count, size):
    places = scattered(count, size)
    scenario = yard(places, survey_error=0.1 if size > 8 else 0.05)
    site, keep = Site(scenario), scenario.keep_clear(scenario.sensors[0])
    points = stops(site, 9)
    assert site.is_open and len(points) >= 8
    for path in priced_paths(site, points):
        assert nearest(path, list(places.values())) >= keep - 1e-4


@pytest.mark.parametrize("resolution", [0.03, 0.05, 0.2])
def test_paths_on_a_map_keep_their_margins_and_are_as_long_as_priced(tmp_path, resolution):
    occupied = blots(1, size=0.3 / resolution if resolution < 0.1 else 3)
    places = scattered(12, 170 * resolution - 1)
    site = Site(yard(places, map=saved_map(tmp_path, occupied, resolution, (-0.5, -0.5, 0))))
    corners = np.vstack([np.argwhere(occupied) + shift for shift in product((0, 1), repeat=2)])
    points = stops(site, 12)
    assert len(points) >= 7
    for path in priced_paths(site, points):
        assert nearest(path, corners[:, ::-1] * resolution - 0.5) > 0.12 + 0.105
        assert nearest(path, list(places.values())) > 0.417


@pytest.mark.parametrize("seed", range(3))
def test_standable_space_is_what_a_flood_from_the_depot_reaches(tmp_path, seed):
    occupied, places = blots(seed), scattered(15, 8.5, seed)
    site = Site(yard(places, map=saved_map(tmp_path, occupied)))
    occupied[[0, -1]] = occupied[:, [0, -1]] = True
    points = (np.argwhere(np.ones_like(occupied))[:, ::-1] + 0.5) * 0.05 - 1
    from_sensors = cKDTree(list(places.values())).query(points)[0].reshape(occupied.shape)
    slack = np.minimum(distance_transform_edt(~occupied) * 0.05 - 0.27, from_sensors - 0.4175)
    surely, perhaps = (label(slack > margin)[0] for margin in (0.03, -0.04))
    standable = site.standable(points).reshape(occupied.shape)
    assert 0.2 < standable.mean() < 0.7
    assert standable[surely == surely[20, 20]].all()
    assert not standable[perhaps != perhaps[20, 20]].any()


def test_the_path_round_a_sensor_is_short_and_has_few_corners():
    path = Site(yard({"a": (3, 0)})).path(Pose(0, 0), Pose(6, 0))
    assert len(path) <= 4 and path_length(path) < 6.12
    assert nearest(path, [(3, 0)]) > 0.4175 + 0.03  # the buffer round a sensor


def test_a_sensor_that_is_mounted_out_of_the_way_is_driven_under():
    assert Site(yard({"a": (3, 0, {"radius": 0})})).distance(Pose(0, 0), Pose(6, 0)) == 6


@pytest.mark.parametrize(("spacing", "passable"), [(0.82, False), (0.85, True)])
def test_the_car_passes_between_sensors_only_if_it_keeps_clear_of_both(spacing, passable):
    lattice = product(np.arange(4) * spacing + 1, repeat=2)
    site = Site(yard({f"s{n}": (float(x), float(y)) for n, (x, y) in enumerate(lattice)}))
    assert site.standable(np.full((1, 2), 1 + 1.5 * spacing))[0] == passable
    if not passable:
        assert "other sensors" in site.why_unreachable(site.scenario.sensors[5])


@pytest.mark.parametrize(
    "sensors", [[(2.3, 0)], [(2.3, 0), (1.85, 0.3)], [(2.35, 0), (1.85, 0.3), (2.2, -0.3)]]
)
def test_a_place_among_sensors_is_left_and_entered_without_getting_nearer(sensors):
    site, close = Site(yard(dict(zip("abc", sensors, strict=False)))), Pose(2, 0)
    for path in (site.path(close, Pose(5, 0)), site.path(Pose(5, 0), close)):
        for sensor in sensors:
            assert nearest(path, [sensor]) >= distance(close, Pose(*sensor)) - 1e-4
        priced = site.lengths(np.array([path[0][:2]]), np.array([path[-1][:2]]))
        assert priced[0, 0] == pytest.approx(path_length(path), rel=0.03)


def test_a_car_that_is_hemmed_in_by_sensors_leaves_by_the_widest_gap():
    sensors = [(2.35, 0), (1.8, 0.3), (2.2, -0.33)]
    site = Site(yard(dict(zip("abc", sensors, strict=True))))
    assert nearest(site.path(Pose(2, 0), Pose(5, 0)), sensors) > 0.34
    assert site.path(Pose(5, 0), Pose(2, 0)) is None


def test_a_depot_beside_a_sensor_serves_but_is_no_short_cut():
    site = Site(yard({"a": (0, 0.2), "b": (3, 0)}))
    assert all(map(site.stand_off, site.scenario.sensors))
    assert nearest(site.path(Pose(-2, 0), Pose(2, 0)), [(0, 0.2)]) > 0.417


def test_a_car_that_has_strayed_to_a_thin_wall_leaves_it_on_its_own_side():
    site = Site(yard({}, obstacles=[{"x": 1.025, "y": 0, "width": 0.01, "depth": 4}]))
    for x in (1.03, 1.07, 1.12, 1.2):
        assert x < 1.05 or site.distance(Pose(x, 0), Pose(0, 0)) > 4.5
        assert site.path(Pose(x, 0), Pose(0, 0)) is not None


def test_a_start_far_off_the_grid_has_its_path():
    site = Site(yard({}, obstacles=[wall(2, -1, 2, 1)]))
    assert site.distance(Pose(1e9, 0), Pose(0, 0)) == pytest.approx(1e9)


def test_there_is_no_path_out_of_a_closed_room():
    site = Site(yard({}, obstacles=cage(4, 0, 1)))
    assert site.path(Pose(3.3, 0), Pose(0, 0)) is None
    assert site.lengths(np.array([[3.3, 0], [1, 0]]), np.zeros((1, 2))).tolist() == [[np.inf], [1]]


def test_a_path_avoids_places_where_it_can():
    site = Site(yard({}, obstacles=[wall(2, -3, 2, -0.6), wall(2, 0.6, 2, 3)]))
    door = [Pose(2, -0.2), Pose(2, 0.2)]
    assert site.distance(Pose(0, 0), Pose(4, 0)) == 4
    assert nearest(site.path(Pose(0, 0), Pose(4, 0), avoid=door), door) > 1
    assert site.path(Pose(0, 0), Pose(4, 0), avoid=[Pose(4, 0)]) is not None


def test_the_path_round_an_avoided_place_in_the_open_is_short():
    path = Site(yard({"a": (0, 20)})).path(Pose(5, 0), Pose(0, 0), avoid=[Pose(4.6, 0)])
    assert nearest(path, [(4.6, 0)]) > 0.27 and path_length(path) < 5.5


def test_a_wide_door_is_worth_a_detour_from_a_narrow_one():
    walls = [wall(2, -6, 2, -0.35), wall(2, 0.35, 2, 0.5), wall(2, 1.7, 2, 6)]
    charger = {"pose_error": 0.065}
    path = Site(yard({}, obstacles=walls, charger=charger)).path(Pose(0, 0), Pose(4, 0))
    assert nearest(path, [(2, 0)]) > 0.7


def test_a_replan_searches_only_from_the_car(monkeypatch):
    site = Site(yard(scattered(30, 10)))
    points = stops(site, 30)
    first, roots = site.lengths(points, points), []
    search = roadmap.dijkstra

    def counted(graph, indices, **options):
        roots.extend(indices)
        return search(graph, indices=indices, **options)

    monkeypatch.setattr(roadmap, "dijkstra", counted)
    left = np.vstack([[0.3, 0.1], points[:4:-1]])
    again = site.lengths(left, left)
    assert len(roots) <= 2
    assert np.array_equal(again[1:, 1:], first[:4:-1, :4:-1])
    assert np.allclose(again[0], again[:, 0])


def test_long_work_reports_progress_and_can_be_stopped_and_taken_up_again():
    site, reports = Site(yard(scattered(150, 40))), []
    depot = np.zeros((1, 2))
    watch = supervised(lambda: bool(reports), lambda *report: reports.append(report))
    with pytest.raises(StoppedError), watch:
        site.standable(depot)
    assert len(reports) == 1
    with supervised(on_progress=lambda *report: reports.append(report)):
        assert site.standable(depot)[0]
    shares = [share for _, share in reports[1:]]
    assert len(shares) > 2 and shares == sorted(shares) and shares[-1] == 1


def test_a_map_with_too_many_corners_is_refused_with_a_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(waypoints, "MOST_WAYPOINTS", 100)
    with pytest.raises(InputError, match="crop it"):
        Site(yard({}, map=saved_map(tmp_path, blots(0)))).standable(np.zeros((1, 2)))
