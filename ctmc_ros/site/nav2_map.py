"""Nav2 maps, read by the rules of Jazzy's map_server (nav2_map_server/src/map_io.cpp)."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.document import Document, read_document
from ctmc_ros.model.files.findings import Finding, show
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.map_image import read_image

_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")
_REQUIRED_KEYS = {  # each key has a usual value, which error messages suggest
    "image": "map.pgm",
    "resolution": "0.05",
    "origin": "[0, 0, 0]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}
_NOT_A_NUMBER = re.compile(r"[-+]?\.?nan(\(\w*\))?", re.IGNORECASE)  # as C or YAML print it
_MODES = ("trinary", "scale", "raw")
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "y"), True) | dict.fromkeys(
    ("false", "no", "off", "n"), False
)
_LETHAL = 100  # Nav2's static layer takes any lower occupancy as free
_UNKNOWN = -1
_SAVED_UNKNOWN = 205  # the grey in which map_saver draws unknown cells
_SAVED_FREE = 254  # the shade in which map_saver draws free cells
_PALEST_GREY = 235  # a lighter shade counts as white
_BACKGROUND_SHARE = 0.05  # a shade with this share of all pixels is a background, not a blur


@dataclass(frozen=True)
class _Settings:
    """The checked keys of a map's YAML file."""

    image: Path
    resolution: float
    origin: Pose
    yaw_is_nan: bool  # the file gave NaN as the origin's yaw, which was read as 0
    free_thresh: float
    occupied_thresh: float
    negate: bool
    mode: str


def read_map(path: Path) -> Grid:
    """Returns the grid of the map that a YAML file for map_server describes."""
    settings = _read_settings(path)
    shades, transparent = read_image(settings.image)
    occupancy = _occupancy_by_shade(settings)[shades]
    if transparent is not None and settings.mode != "raw":
        occupancy[transparent] = _UNKNOWN
    occupancy = occupancy[::-1]  # an image's first row is its top
    return Grid(occupancy == _LETHAL, occupancy == _UNKNOWN, settings.resolution, settings.origin)


def map_files(path: Path) -> tuple[Path, Path]:
    """Returns the paths of the YAML file and of its image."""
    return path, _read_settings(path).image


def map_warnings(path: Path) -> list[str]:
    """Returns a warning for each setting of a valid map that is probably a mistake."""
    settings = _read_settings(path)
    found = []
    counts = _shade_counts(settings.image)
    if settings.mode == "raw":
        if counts[_SAVED_FREE] and not counts[_LETHAL]:
            found.append(
                "with mode: raw, black counts as free ground and white as unexplored, here as in "
                f"Nav2; set mode: trinary in {path.name}"
            )
    elif remedy := _remedy_for_free_grey(settings, counts):
        found.append(
            "the map's unexplored grey counts as free ground, here as in Nav2; "
            f"set {remedy} in {path.name} to keep the car out"
        )
    if settings.yaw_is_nan:
        found.append(
            "the yaw of the map's origin is not a number, and is read as 0; "
            f"write 0 in {path.name}, as Nav2 cannot use it"
        )
    if settings.origin.yaw:
        found.append(
            "the map's origin is rotated, which Nav2's costmaps ignore; "
            "save the map unrotated before driving with Nav2"
        )
    return found


def _shade_counts(image: Path) -> NDArray[np.int64]:
    """Counts the opaque pixels of each shade.

    It works row by row to save memory, as `bincount` widens each pixel to 8 bytes.
    """
    shades, transparent = read_image(image)
    counts = np.zeros(256, np.int64)
    for index, row in enumerate(shades):
        counts += np.bincount(row if transparent is None else row[~transparent[index]], None, 256)
    return counts


def _remedy_for_free_grey(settings: _Settings, counts: NDArray[np.int64]) -> str:
    """Returns the settings that would keep the car off grey pixels, or "" if none is needed."""
    occupancy = _occupancy_by_shade(settings)
    passable = np.where((occupancy != _UNKNOWN) & (occupancy != _LETHAL), counts, 0)
    if settings.negate:
        passable = passable[::-1]
    grey = passable[: _PALEST_GREY + 1] > 0
    # A grey that is paler than `_SAVED_UNKNOWN` counts as unexplored only if that grey is common
    # and the image also has white pixels.
    pale = slice(_SAVED_UNKNOWN + 1, _PALEST_GREY + 1)
    grey[pale] = (passable[pale] > _BACKGROUND_SHARE * counts.sum()) & passable[pale.stop :].any()
    if not grey.any():
        return ""
    palest = max(int(np.flatnonzero(grey)[-1]), _SAVED_UNKNOWN)
    free_thresh = (math.ceil(1000 * (255 - palest) / 255) - 1) / 1000
    keys = ["mode: trinary"] if settings.mode == "scale" else []
    if settings.free_thresh > free_thresh:
        keys.append(f"free_thresh: {free_thresh:g}")
    return " and ".join(keys)


def _occupancy_by_shade(settings: _Settings) -> NDArray[np.int8]:
    """Returns the occupancy that map_server gives each of the 256 shades."""
    shade = np.arange(256)
    if settings.mode == "raw":
        return np.where(shade <= _LETHAL, shade, _UNKNOWN).astype(np.int8)
    # Use single precision, so that a shade on a threshold is classed as map_server classes it.
    free, occupied = np.float32(settings.free_thresh), np.float32(settings.occupied_thresh)
    brightness = shade.astype(np.float32) / np.float32(255)
    level = brightness if settings.negate else np.float32(1) - brightness
    occupancy = np.full(256, _UNKNOWN, np.int8)
    if settings.mode == "scale":
        between = (free < level) & (level < occupied)
        occupancy[between] = np.floor((level[between] - free) / (occupied - free) * 100 + 0.5)
    occupancy[level >= occupied] = _LETHAL
    occupancy[level <= free] = 0
    return occupancy


def _read_settings(path: Path) -> _Settings:
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        raise InputError(f"{path}: is an image; name the map's YAML file, which gives its scale")
    document = read_document(path)
    data = document.data
    if not isinstance(data, dict):
        raise InputError(f"{path}: is not a Nav2 map, which has keys such as image and resolution")
    for key, usual in _REQUIRED_KEYS.items():
        if data.get(key) is None:
            raise InputError(
                f"{path}: {key}: is missing; a Nav2 map needs a line like {key}: {usual}"
            )
    if document.repeated_keys:
        raise InputError(document.repeated_keys[0].in_file(path))
    image, origin = data["image"], data["origin"]
    if not isinstance(image, str) or not image:
        raise _error(document, "image", f"needs a file name, not {show(image)}")
    if not isinstance(origin, list) or len(origin) != 3:
        raise _error(document, "origin", "needs three numbers, as in [x, y, yaw]")
    mode = str(data.get("mode", "trinary")).lower()
    if mode not in _MODES:
        raise _error(document, "mode", f"must be one of {', '.join(_MODES)}, not {show(mode)}")
    negate = _BOOLEANS.get(str(data["negate"]).lower())
    if negate is None:
        negate = _number(document, "negate", data["negate"], 0, 1) != 0
    yaw_is_nan = bool(_NOT_A_NUMBER.fullmatch(str(origin[2])))
    if yaw_is_nan:  # map_saver may write NaN for a map with no orientation
        origin = [*origin[:2], 0]
    return _Settings(
        image=_find_image(document, image),
        resolution=_number(document, "resolution", data["resolution"], 1e-4, 100),
        origin=Pose(*(_number(document, "origin", value, -1e8, 1e8) for value in origin)),
        yaw_is_nan=yaw_is_nan,
        free_thresh=_number(document, "free_thresh", data["free_thresh"], 0, 1),
        occupied_thresh=_number(document, "occupied_thresh", data["occupied_thresh"], 0, 1),
        negate=negate,
        mode=mode,
    )


def _find_image(document: Document, name: str) -> Path:
    """Returns the image's path, or raises an error that suggests a likely file.

    The suggested file is not used automatically, because Nav2 would not find it.
    """
    folder = document.path.parent
    if os.path.isfile(folder / name):  # noqa: PTH113 (pathlib raises on an impossible name)
        return folder / name
    stated = PureWindowsPath(name.casefold())  # splits at either kind of slash
    images = sorted(file for file in folder.glob("*") if file.suffix.lower() in _IMAGE_SUFFIXES)
    likely = (
        [file for file in images if file.name.casefold() == stated.name]
        or [file for file in images if file.stem.casefold() == stated.stem]
        or [file for file in images if file.stem == document.path.stem]
        or (images if len(images) == 1 else [])
    )
    remedy = "copy the image beside this file, and give its name alone"
    if likely:
        remedy = f"{likely[0].name} lies beside this file, so write image: {likely[0].name}"
    raise _error(document, "image", f"there is no file {show(name)}; {remedy}")


def _number(document: Document, key: str, text: Any, least: float, most: float) -> float:
    try:
        value = float(text)
    except (TypeError, ValueError):
        value = math.nan
    if not least <= value <= most:
        raise _error(document, key, f"needs a number from {least:g} to {most:g}, not {show(text)}")
    return value


def _error(document: Document, key: str, message: str) -> InputError:
    return InputError(document.locate([Finding((key,), message)])[0].in_file(document.path))
