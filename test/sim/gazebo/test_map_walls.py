import numpy as np
from scipy.ndimage import distance_transform_edt, label, rotate

from ctmc_ros.model.geometry import Pose
from ctmc_ros.sim.gazebo.map_walls import MOST_BOXES, wall_boxes
from ctmc_ros.site.grid import Grid


def boxes_of(occupied):
    grid = Grid(occupied, np.zeros_like(occupied), 0.05, Pose(0, 0))
    return wall_boxes(grid, np.zeros((1, 2)))


def covered(boxes, shape):
    y, x = np.indices(shape) + 0.5
    cells = np.zeros(shape, dtype=bool)
    for box in boxes:
        turned = (x - box.x + 1j * (y - box.y)) * np.exp(-1j * box.yaw)
        cells |= (abs(turned.real) <= box.length / 2) & (abs(turned.imag) <= box.width / 2)
    return cells


def test_ragged_slanted_walls_become_few_boxes_that_keep_their_place_and_their_doors():
    y, x = np.indices((242, 242))
    rooms = ((x % 60 < 3) & (abs(y % 60 - 30) > 8)) | ((y % 60 < 3) & (abs(x % 60 - 30) > 8))
    walls = rotate(rooms, 25, order=0)
    ragged = distance_transform_edt(~walls) == 1
    occupied = walls | (ragged & (np.random.default_rng(0).random(walls.shape) < 0.4))
    boxes = boxes_of(occupied)
    solid = covered(boxes, occupied.shape)
    assert len(boxes) < 200
    assert distance_transform_edt(~solid)[occupied].max() <= 3
    assert distance_transform_edt(~occupied)[solid].max() <= 3
    assert label(distance_transform_edt(~solid) > 5)[1] == 1  # a car gets through every door


def test_of_too_many_specks_the_far_ones_are_left_out_and_walls_stay():
    occupied = np.zeros((300, 300), dtype=bool)
    occupied[:280:7, :280:7] = occupied[-1] = True
    boxes = boxes_of(occupied)
    assert len(boxes) == MOST_BOXES
    specks = {(int(box.x), int(box.y)) for box in boxes if box.length == 1}
    assert (7, 7) in specks and (273, 273) not in specks
    assert sum(box.length for box in boxes if box.y > 299) >= 300
