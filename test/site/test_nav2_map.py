import io
import math
import re
import tracemalloc

import numpy as np
import pytest
from PIL import Image

from ctmc_ros.model.errors import InputError
from ctmc_ros.site.map_image import MAX_PIXELS
from ctmc_ros.site.nav2_map import map_warnings, read_map

SHADES = np.array([[0, 205, 254], [254, 128, 100]], dtype=np.uint8)
TRINARY = ["#?.", ".??"]


@pytest.fixture
def save(tmp_path):
    def save(picture=SHADES, name="map.pgm", **changes):
        if isinstance(picture, bytes):
            (tmp_path / name).write_bytes(picture)
        else:
            image = Image.fromarray(picture) if isinstance(picture, np.ndarray) else picture
            image.save(tmp_path / name)
        keys = {"image": name, "resolution": "5e-1", "origin": [1, 2, 0], "negate": 0}
        keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196} | changes
        path = tmp_path / "map.yaml"
        path.write_text("".join(f"{k}: {v}\n" for k, v in keys.items() if v is not None))
        return path

    return save


def drawn(path):
    """The grid with its top row first, like the image."""
    grid = read_map(path)
    marks = np.where(grid.occupied, "#", np.where(grid.unknown, "?", "."))
    return ["".join(row) for row in marks[::-1]]


FORMS = {
    "binary.pgm": SHADES,
    "plain.pgm": b"P2\n# a comment\n3 2\n255\n0 205 254\n254 128 100\n",
    "few_shades.pgm": b"P5 3 2 15\n" + bytes([0, 12, 15, 15, 8, 6]),
    "deep.pgm": b"P5 3 2 65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes(),
    "grey.png": SHADES,
    "deep.png": SHADES.astype(np.uint16) * 257,
    "colour.png": np.dstack([SHADES] * 3),
    "opaque.png": np.dstack([SHADES] * 3 + [np.full_like(SHADES, 255)]),
    "palette.png": Image.fromarray(SHADES).convert("P"),
    "grey.bmp": SHADES,
}


@pytest.mark.parametrize("name", FORMS)
def test_image_forms(save, name):
    assert drawn(save(FORMS[name], name)) == TRINARY


@pytest.mark.parametrize("negate", [1, "true"])
def test_negate(save, negate):
    assert drawn(save(255 - SHADES, negate=negate)) == TRINARY


def test_scale_and_raw_block_only_what_is_fully_occupied(save):
    assert drawn(save(mode="scale")) == ["#..", "..."]
    assert drawn(save(mode="Raw", negate=1)) == [".??", "??#"]


def test_transparent_pixels_are_unknown(save):
    alpha = np.array([[254, 255, 0], [255, 255, 255]], dtype=np.uint8)
    assert drawn(save(np.dstack([SHADES, alpha]), "a.png")) == ["???", ".??"]


def test_a_shade_on_a_threshold_counts(save):
    picture = np.array([[0, 1, 254, 255]], dtype=np.uint8)
    assert drawn(save(picture, occupied_thresh=1, free_thresh=0)) == ["#??."]


@pytest.mark.parametrize(("yaw", "wall"), [(0, (1.25, 2.75)), (math.pi / 2, (0.25, 2.25))])
def test_the_origin_is_the_lower_left_corner_and_the_map_turns_round_it(save, yaw, wall):
    grid = read_map(save(origin=[1, 2, yaw]))
    assert grid.to_points(np.argwhere(grid.occupied))[0] == pytest.approx(wall)


def test_warnings(save):
    assert map_warnings(save()) == []
    assert "rotated" in map_warnings(save(origin=[0, 0, 1]))[0]
    assert drawn(save(free_thresh=0.25)) == ["#..", ".??"]
    assert "unexplored grey counts as free" in map_warnings(save(free_thresh=0.25))[0]
    assert map_warnings(save(SHADES[1:], free_thresh=0.25)) == []


def room(grey):
    """A white floor with a wall, and a grey beyond it."""
    return np.repeat(np.array([[254, 254, 0, grey]], np.uint8), 4, axis=0)


@pytest.mark.parametrize(
    ("picture", "changes"),
    [
        (room(205), {"mode": "scale"}),
        (room(128), {"mode": "scale", "free_thresh": 0.25}),
        (room(204), {"free_thresh": 0.25}),
        (room(200), {"free_thresh": 0.25}),
        (room(211), {}),
        (255 - room(205), {"free_thresh": 0.25, "negate": 1}),
        (255 - room(205), {"mode": "scale", "negate": 1}),
    ],
)
def test_any_free_grey_is_warned_of_with_a_remedy_that_works(save, picture, changes):
    assert drawn(save(picture, **changes))[0] == "..#."
    (warning,) = map_warnings(save(picture, **changes))
    assert "unexplored grey counts as free" in warning
    mended = save(picture, **changes | dict(re.findall(r"(\w+): ([\w.]+)", warning)))
    assert (drawn(mended)[0], map_warnings(mended)) == ("..#?", [])


def test_greys_that_are_meant_get_no_warning(save):
    blurred = np.array([[0, 229, *[254] * 30]], np.uint8)
    assert map_warnings(save(blurred)) == []
    assert map_warnings(save(np.array([[0, 220, 220]], np.uint8))) == []  # a tinted floor plan
    alpha = np.where(room(205) == 205, 0, 255).astype(np.uint8)
    assert map_warnings(save(np.dstack([room(205), alpha]), "a.png", mode="scale")) == []


def test_an_ordinary_image_in_raw_mode(save):
    assert "set mode: trinary" in map_warnings(save(room(205), mode="raw"))[0]
    assert map_warnings(save(np.array([[0, 100, 255]], np.uint8), mode="raw")) == []


@pytest.mark.parametrize("yaw", ["-nan", "nan", ".NaN", "-nan(ind)"])
def test_a_yaw_that_is_no_number_is_zero(save, yaw):
    path = save(origin=f"[1, 2, {yaw}]")
    assert read_map(path).origin == (1, 2, 0)
    assert "read as 0" in map_warnings(path)[0]


@pytest.mark.parametrize(
    "stated",
    ["/home/ana/lab.pgm", r"C:\maps\lab.pgm", "package://lab/maps/lab.pgm", "Lab.PGM", "lab.png"],
)
def test_an_image_that_has_moved_is_pointed_to(save, stated):
    save(name="another.pgm")
    with pytest.raises(InputError, match=r"map.yaml:1: image: .* write image: lab.pgm$"):
        read_map(save(name="lab.pgm", image=stated))


def test_an_image_over_the_limit_is_refused_from_its_header(save):
    side = math.isqrt(MAX_PIXELS) + 1
    png = io.BytesIO()
    Image.new("1", (side, side)).save(png, "png")
    for start in (png.getvalue()[:100], b"P5 %d %d 255\n" % (side, side)):
        with pytest.raises(InputError, match=rf"{side} x {side}, more than the limit .* crop"):
            read_map(save(start))


def test_reading_takes_a_few_bytes_for_each_pixel(save):
    path = save(np.full((1500, 1500), 205, np.uint8), free_thresh=0.25)
    tracemalloc.start()
    try:
        assert map_warnings(path) and read_map(path)
        assert tracemalloc.get_traced_memory()[1] < 5 * 1500**2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"resolution": None}, "resolution: is missing"),
        ({"resolution": 0}, "map.yaml:2: resolution: needs a number from"),
        ({"origin": [0, 0]}, "origin: needs three numbers"),
        ({"origin": "[nan, 0, 0]"}, "origin: needs a number"),
        ({"free_thresh": 25}, "free_thresh: needs a number from 0 to 1"),
        ({"negate": "maybe"}, "negate: needs a number"),
        ({"mode": "binary"}, "mode: must be one of"),
        ({"image": "gone.pgm"}, "no file 'gone.pgm'"),
        ({"picture": b""}, "map.pgm: is empty"),
        ({"picture": b"hello"}, "is not a PGM"),
        ({"picture": b"P5 30 20 255\n12"}, "the image is damaged"),
        ({"picture": b"P5 10000 10000 255\n"}, f"limit of {MAX_PIXELS:,} pixels"),
        ({"picture": b"P6 9000 9000 255\n"}, f"limit of {MAX_PIXELS:,} pixels"),
        ({"picture": b"P6 90000 90000 255\n"}, f"limit of {MAX_PIXELS:,} pixels"),
        ({"picture": b"P2 2 2 255\n1 2 3"}, "the image is damaged"),
        ({"picture": b"P2 2 1 255\n1 x"}, "not all numbers"),
        ({"picture": b"version https://git-lfs.github.com/spec/v1\n"}, "git lfs pull"),
        ({"picture": b"P5 0 0 255\n"}, "the image is damaged"),
    ],
)
def test_bad_maps(save, changes, message):
    with pytest.raises(InputError, match=message):
        read_map(save(**changes))


def test_the_image_in_place_of_the_yaml_file(save):
    with pytest.raises(InputError, match="name the map's YAML file"):
        read_map(save().with_suffix(".pgm"))
