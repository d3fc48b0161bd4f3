from pathlib import Path

import pytest
from support.fleets import Fleet, depots
from support.scenarios import yard

from ctmc_ros.service import store

PLACES = {"p": (1.5, 0), "q": (1.5, 3), "dead": (0, 5)}


def mission_with_a_second_tour(folder):
    """Car a is killed on its way, so b takes over its stop."""
    scenario = yard(PLACES, sensor={"capacity": 0.1}, fleet=depots(a=(-1, 0), b=(0, 3)))
    fleet = Fleet(folder, scenario, {"a": ["p"], "b": ["q", "dead"]})
    fleet.field.network.nodes[2].alive = False
    fleet.once(lambda: fleet.worlds["a"].car.odometer > 0.1, fleet.missions("a").kill)
    return fleet.run()


def test_a_summary_is_right_after_the_store_has_pruned_its_journals(tmp_path, monkeypatch):
    whole = mission_with_a_second_tour(tmp_path / "whole")
    assert (sorted(whole.charged), list(whole.skipped)) == (["p", "q"], ["dead"])
    monkeypatch.setattr(store, "KEPT_JOURNALS", 0)
    monkeypatch.setattr(store, "KEPT_RECORDS", 1)
    pruned = mission_with_a_second_tour(tmp_path / "pruned")
    assert (sorted(pruned.charged), pruned.skipped) == (["p", "q"], whole.skipped)
    assert pruned.delivered_utility == whole.delivered_utility
    assert pruned.duration == pytest.approx(whole.duration)
    journals = pruned.cars["b"].journals
    assert len(journals) < len(whole.cars["b"].journals)
    assert all(Path(path).exists() for path in journals)
    assert pruned.cars["b"].charged == whole.cars["b"].charged
