"""Several cars on the real nodes. benchmarks/fleet_nodes.py has larger failures."""

import pytest
from support.fleet_hosts import run_apart
from support.scenarios import yard_file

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
    assert without_it["outcome"] == end["outcome"] == "completed"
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


@pytest.mark.parametrize(
    ("name", "parameters", "complaint"),
    [
        ("navigator", {}, "parameter car needs one of a, b"),
        ("b/navigator", {"car": "a"}, "need a namespace that ends in /a"),
        ("a/planner", {"car": "c"}, "no car 'c', only a, b"),
        ("dispatcher", {"mode": "twice"}, "mode needs service, once or traffic"),
    ],
)
def test_bad_parameters_are_named(peer, source, name, parameters, complaint):
    node = peer.start(name, {"scenario": source} | parameters)
    assert node.process.wait(120) == 2 and complaint in node.log.read_text()
