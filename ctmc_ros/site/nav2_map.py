"""Nav2 maps, read by the rules of Jazzy's map_server (nav2_map_server/src/map_io.cpp)."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.document import Document, read_document
from ctmc_ros.model.files.findings import Finding, show
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.map_image import read_image

_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp")
_MODES = ("trinary", "scale", "raw")
_TRUTH = dict.fromkeys(("true", "yes", "on", "y"), True) | dict.fromkeys(
    ("false", "no", "off", "n"), False
)
_LETHAL = 100  # Nav2's static layer takes any lower occupancy as free
_UNKNOWN = -1
_SAVED_UNKNOWN = 205  # the grey in which map_saver draws unknown cells


@dataclass(frozen=True)
class _Settings:
    image: Path
    resolution: float
    origin: Pose
    free_thresh: float
    occupied_thresh: float
    negate: bool
    mode: str


def read_map(path: Path) -> Grid:
    """The map that a YAML file for map_server describes."""
    settings = _read_settings(path)
    shades, transparent = read_image(settings.image)
    occupancy = _occupancy_by_shade(settings)[shades]
    if transparent is not None and settings.mode != "raw":
        occupancy[transparent] = _UNKNOWN
    occupancy = occupancy[::-1]  # an image's first row is its top
    return Grid(occupancy == _LETHAL, occupancy == _UNKNOWN, settings.resolution, settings.origin)


def map_files(path: Path) -> tuple[Path, Path]:
    """The YAML file and its image."""
    return path, _read_settings(path).image


def map_warnings(path: Path) -> list[str]:
    """Where a valid map probably does not mean what its maker thinks."""
    settings = _read_settings(path)
    found = []
    grey_is_free = settings.mode == "trinary" and _occupancy_by_shade(settings)[_SAVED_UNKNOWN] == 0
    if grey_is_free and (read_image(settings.image)[0] == _SAVED_UNKNOWN).any():
        found.append(
            f"with free_thresh {settings.free_thresh:g}, the map's unexplored grey counts as free "
            f"ground, here as in Nav2; set it to 0.196 in {path.name} to keep the car out"
        )
    if settings.origin.yaw:
        found.append(
            "the map's origin is rotated, which Nav2's costmaps ignore; "
            "save the map unrotated before driving with Nav2"
        )
    return found


def _occupancy_by_shade(settings: _Settings) -> NDArray[np.int8]:
    shade = np.arange(256)
    if settings.mode == "raw":
        return np.where(shade <= _LETHAL, shade, _UNKNOWN).astype(np.int8)
    # In single precision like map_server, so that a shade on a threshold falls the same way.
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
    for key in ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh"):
        if data.get(key) is None:
            raise InputError(f"{path}: {key}: is missing, and a Nav2 map needs it")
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
    negate = _TRUTH.get(str(data["negate"]).lower())
    if negate is None:
        negate = _number(document, "negate", data["negate"], 0, 1) != 0
    return _Settings(
        image=path.parent / image,
        resolution=_number(document, "resolution", data["resolution"], 1e-4, 100),
        origin=Pose(*(_number(document, "origin", value, -1e8, 1e8) for value in origin)),
        free_thresh=_number(document, "free_thresh", data["free_thresh"], 0, 1),
        occupied_thresh=_number(document, "occupied_thresh", data["occupied_thresh"], 0, 1),
        negate=negate,
        mode=mode,
    )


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
