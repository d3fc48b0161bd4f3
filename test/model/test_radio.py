"""The radio link, and the stand-off that a harvester's rating allows."""

import math

import pytest

from ctmc_ros.model.harvester import PARTS
from ctmc_ros.model.radio import Radio
from ctmc_ros.model.rating import least_charge_cost, rated_stand_off

P1110B = Radio(harvester=PARTS["p1110b"])  # rated from 1 mW, at 3.008 m, to 100 mW, at 0.256 m
P2110B = Radio(harvester=PARTS["p2110b"])  # rated up to 10 mW, at 0.917 m


def test_the_default_stand_off_gives_the_papers_40_mw():
    assert Radio().power(0.43) == pytest.approx(0.040, rel=0.02)
    assert Radio().range_for(Radio().power(0.43)) == pytest.approx(0.43)


@pytest.mark.parametrize(("degrees", "share"), [(30, 0.5), (-30, 0.5), (330, 0.5), (180, 0.01)])
def test_the_beam_halves_at_its_edge_and_never_falls_below_a_hundredth(degrees, share):
    assert Radio().power(1.0, math.radians(degrees)) == pytest.approx(share * Radio().power(1.0))


@pytest.mark.parametrize(
    ("radio", "wanted", "metres"),
    [(Radio(), 0.1, 0.1), (P1110B, 0.433, 0.433), (P2110B, 0.43, 0.92), (P1110B, 5.0, 3.0)],
)
def test_a_stand_off_outside_the_rating_moves_to_the_first_centimetre_inside(radio, wanted, metres):
    assert rated_stand_off(radio, wanted) == metres


def test_the_charge_cost_is_the_transmitters_draw_over_the_stored_power():
    assert least_charge_cost(Radio(efficiency=0.5), 0.95, 3.0) == pytest.approx(3 / 4.675e-3)
    assert least_charge_cost(P1110B, 10.0, 3.0) == math.inf
