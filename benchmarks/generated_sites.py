"""Buildings for the benchmarks, as a Nav2 map and a table of sensors.

python benchmarks/generated_sites.py FOLDER KIND [WIDTH DEPTH SENSORS] [--seed N]
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

CELL = 0.05  # m
ROOM = 100  # cells from wall to wall
ORIGIN = -1.0  # m; this puts (0, 0) in the first room
FREE, UNKNOWN, OCCUPIED = 254, 205, 0


def floor(width, depth, count, rng):
    """Rooms of 5 m, with a door of 1 m in the middle of every inner wall."""
    room = np.zeros((ROOM, ROOM), dtype=bool)
    room[:2], room[:, :2] = True, True
    room[:2, 40:61], room[40:61, :2] = False, False
    rooms = np.array([int(width // 5), int(depth // 5)])
    walls = _enclosed(np.pad(np.tile(room, rooms[::-1]), (0, 2)))
    places = 5 * rng.integers(0, rooms, (count, 2)) + rng.uniform(0.4, 4.6, (count, 2))
    return np.where(walls, OCCUPIED, FREE), places


def chairs(width, depth, count, rng):
    """One room of chairs, with gaps of every width between them and the sensors among them."""
    legs = np.zeros((int(depth / CELL), int(width / CELL)), dtype=bool)
    seats = np.mgrid[0.6 : width - 0.4 : 1.0, 0.6 : depth - 0.4 : 1.0].reshape(2, -1).T
    seats = seats[seats.max(axis=1) > 2] + rng.uniform(-0.15, 0.15, 2)
    for seat in seats + rng.uniform(-0.12, 0.12, seats.shape):
        angles = rng.normal(0, 0.3) + (np.arange(4) + 0.5) * np.pi / 2
        feet = seat + rng.uniform(0.26, 0.36) * np.c_[np.cos(angles), np.sin(angles)]
        columns, rows = (feet / CELL).astype(int).clip(0, np.array(legs.shape[::-1]) - 1).T
        legs[rows, columns] = True
    places = seats[rng.choice(len(seats), count, replace=False)]
    return np.where(_enclosed(legs), OCCUPIED, FREE), places


def legs(width, depth, count, rng):
    """One room with rows of thin legs, whose gaps are about the narrowest that the car enters."""
    posts = np.zeros((int(depth / CELL), int(width / CELL)), dtype=bool)
    rows, columns = (np.cumsum(rng.integers(10, 15, 40)) for _ in range(2))
    rows, columns = rows[rows < len(posts)], 30 + columns[columns < posts.shape[1] - 30]
    posts[np.ix_(rows, columns)] = True
    places = rng.uniform((2.8, 0.4), (width - 0.4, depth - 0.4), (count, 2))
    return np.where(_enclosed(posts), OCCUPIED, FREE), places


def slam(width, depth, count, rng):
    """A floor as SLAM draws it: turned, with ragged walls, furniture and specks."""
    greys, places = floor(width, depth, count, rng)
    walls = greys == OCCUPIED
    for row, column in rng.integers(0, walls.shape, (int(width * depth / 8), 2)):
        if min(abs(row % ROOM - 50), abs(column % ROOM - 50)) > 25 and max(row, column) > 40:
            walls[row : row + rng.integers(2, 16), column : column + rng.integers(2, 16)] = True
    turn, first = 0.3, np.array([-ORIGIN, -ORIGIN]) / CELL
    back = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    margin = int(0.3 * len(walls))
    shape = (len(walls) + int(0.3 * walls.shape[1]), walls.shape[1] + margin)
    cells = np.moveaxis(np.indices(shape), 0, -1) - first - (0, margin)
    source = np.moveaxis(cells @ back.T + first + rng.normal(0, 0.5, cells.shape), -1, 0)
    turned = ndimage.map_coordinates(np.where(walls, OCCUPIED, FREE), source, order=0, cval=UNKNOWN)
    turned[(turned == FREE) & (rng.random(shape) < 0.0002)] = OCCUPIED
    places = (places + ORIGIN) @ back.T - ORIGIN
    return turned, places, (ORIGIN - margin * CELL, ORIGIN)


KINDS = {"floor": floor, "chairs": chairs, "legs": legs, "slam": slam}


def write_site(folder, kind, width, depth, count, seed=0):
    """Writes map.yaml, map.png and sensors.csv."""
    greys, places, *shifted = KINDS[kind](width, depth, count, np.random.default_rng(seed))
    x, y = shifted[0] if shifted else (ORIGIN, ORIGIN)
    folder.mkdir(parents=True, exist_ok=True)
    Image.fromarray(greys.astype(np.uint8)[::-1]).save(folder / "map.png")
    (folder / "map.yaml").write_text(
        f"image: map.png\nresolution: {CELL}\norigin: [{x:g}, {y:g}, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    rows = [f"s{number},{x:.2f},{y:.2f}\n" for number, (x, y) in enumerate(places + ORIGIN)]
    (folder / "sensors.csv").write_text("id,x,y\n" + "".join(rows))


def _enclosed(walls):
    walls[:2], walls[-2:], walls[:, :2], walls[:, -2:] = True, True, True, True
    return walls


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write a map and a table of sensors.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("size", type=int, nargs="*", default=[30, 20, 30])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    write_site(arguments.folder, arguments.kind, *arguments.size, arguments.seed)
