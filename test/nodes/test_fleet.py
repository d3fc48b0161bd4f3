"""Several cars on the real nodes. benchmarks/fleet_nodes.py has larger failures."""

import pytest
from std_srvs.srv import Trigger
from support.fleet_hosts import run_apart
from support.scenarios import yard_file
from support.waiting import until

from ctmc_ros.msg import Board, Claim
from ctmc_ros.nodes.common.base import NEWEST

FLEET = [{"id": "a"}, {"id": "b", "depot": {"x": 3, "y": 0}}]
PLACES = {"a1": (0, 1.2), "a2": (0, -1.2), "b1": (3, 1.2)}


@pytest.fixture
def source(tmp_path):
    changes = {"sensor": {"capacity": 0.4}, "charger": {"stop_time": 1}, "fleet": FLEET}
    return yard_file(tmp_path / "yard.json", PLACES, **changes)


@pytest.mark.parametrize("failure", ["cut", "kill"])
def test_the_work_is_done_once_though_a_car_fails(own_network, tmp_path, source, failure):
    facts = run_apart(tmp_path, source, "a", failure)
    without_it, end = facts["without_it"], facts["in_the_end"]
    assert without_it["outcome"] == ("completed" if failure == "cut" else "failed")
    assert end["outcome"] == "completed"
    assert without_it["cars"]["a"]["returned"] == (failure == "cut")
    (first,) = end["cars"]["a"]["charged"]
    (handed_over,) = {"a1", "a2"} - {first}
    assert {"b1", handed_over} <= set(without_it["cars"]["b"]["charged"])
    assert min(facts["true"]["b1"], facts["true"][handed_over]) > 0.35
    assert facts["given"]["a"][first] > 0.03
    assert facts["estimated"] == pytest.approx(facts["true"], abs=0.08)
    assert facts["journalled"] == pytest.approx(facts["true"], abs=0.08)
    assert facts["copies_exact"] and not facts["left_on"]
    assert (end["collisions"], end["harmed"]) == (0, [])
    assert all(car["returned"] and car["energy_spent"] <= 1000 for car in end["cars"].values())


def test_in_mode_traffic_the_dispatcher_only_grants_ways(peer, source):
    folder = peer.folder / "journals"
    node = peer.start(
        "dispatcher", {"scenario": source, "mode": "traffic", "journal_dir": str(folder)}
    )
    boards = peer.record(Board, "traffic/board", NEWEST)
    claims = peer.node.create_publisher(Claim, "a/traffic/claim", NEWEST)
    parked = peer.node.create_publisher(Claim, "b/traffic/claim", NEWEST)
    # Until it has been heard, b may be out with grants of an earlier control.
    until(lambda: claims.publish(Claim(car="a", room=0.3)) or boards)
    assert boards[-1].starting and boards[-1].hold > 0
    at_home = Claim(car="b", pose=[3.0, 0.0, 0.0], room=0.3)
    until(lambda: parked.publish(at_home) or not boards[-1].starting)
    for request, east in enumerate([-1.0, 3.0], start=1):  # the second ends where b stands
        way = [0.0, 0.0, 0.0, east, 0.0, 0.0]
        claim = Claim(car="a", room=0.3, out=True, request=request, way=way)
        until(
            lambda c=claim: (
                claims.publish(c) or (boards and boards[-1].claims[0].request == c.request)
            )
        )
        assert boards[-1].claims[0].granted == (east < 0)
    assert peer.call(Trigger, "service/clear").success
    assert node.stop() == 0 and not folder.exists()


@pytest.mark.parametrize(
    ("name", "parameters", "complaint"),
    [
        ("navigator", {}, "parameter car needs one of a, b"),
        ("b/navigator", {"car": "a"}, "need a namespace that ends in /a"),
        ("dispatcher", {"mode": "twice"}, "mode needs service, once or traffic"),
    ],
)
def test_bad_parameters_are_named(peer, source, name, parameters, complaint):
    node = peer.start(name, {"scenario": source} | parameters)
    assert node.process.wait(120) == 2 and complaint in node.log.read_text()


def test_a_fleet_too_large_to_plan_is_refused_before_berths_are_chosen(peer, tmp_path):
    places = {f"s{n}": (2 * (n % 30), 2 + 2 * (n // 30)) for n in range(700)}
    source = yard_file(tmp_path / "yard.json", places, fleet=[{"id": f"c{n}"} for n in range(90)])
    node = peer.start("dispatcher", {"scenario": source, "journal_dir": str(tmp_path)})
    assert node.process.wait(120) == 2
    log = node.log.read_text()
    assert "the planner takes at most 81" in log and "starts at" not in log
