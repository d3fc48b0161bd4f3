import math

import pytest

from ctmc_ros.hardware.transmitter.mounting import FrameTree, Mounting, StatedMounting

HALF = math.sqrt(0.5)
LEVEL, LEFT, ROLLED, PITCHED = (0, 0, 0, 1), (0, 0, HALF, HALF), (1, 0, 0, 0), (0, HALF, 0, HALF)


def frames(*links):
    tree = FrameTree()
    for link in links:
        tree.link(*link)
    return tree


def test_a_chain_of_links_as_on_a_turtlebot4():
    tree = frames(
        ("shell_link", "rplidar_link", (-0.04, 0, 0.1), LEFT),
        ("base_link", "shell_link", (0, 0, 0.09), LEVEL),
    )
    assert tree.mounting("/rplidar_link") == pytest.approx((-0.04, 0, math.pi / 2, False))


def test_a_lidar_on_another_branch_than_the_base():
    tree = frames(("foot", "base_link", (1, 0, 0), LEFT), ("foot", "laser", (1, 0.1, 0), ROLLED))
    assert tree.mounting("laser") == pytest.approx((0.1, 0, -math.pi / 2, True))


def test_a_scan_in_the_cars_own_frame_needs_no_tf():
    assert FrameTree().mounting("base_link") == Mounting()


@pytest.mark.parametrize(
    "links",
    [
        [],
        [("mast", "laser", (0, 0, 0), LEVEL)],
        [("mast", "laser", (0, 0, 0), LEVEL), ("laser", "mast", (0, 0, 0), LEVEL)],
        [("base_link", "laser", (0, 0, 0), PITCHED)],
        [("base_link", "laser", (0, 0, 0), (0, 0, 0, 0))],
        [("base_link", "laser", (math.nan, 0, 0), LEVEL)],
    ],
)
def test_a_broken_tree_leaves_it_unknown(links):
    assert frames(*links).mounting("laser") is None
    assert frames(*links).mounting("") is None


def test_stated_parameters_win_even_when_they_are_zero():
    found = Mounting(-0.04, 0.01, 1.5, True)
    assert StatedMounting().override(found) == found
    assert StatedMounting(scan_x=0.1, scan_yaw=0.0).override(found) == (0.1, 0.01, 0.0, True)
    assert StatedMounting(scan_yaw=0.0).override(None) == Mounting()
    assert StatedMounting(scan_x=0.1).override(None) is None
