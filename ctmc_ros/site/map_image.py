"""Reads the pixels of a map's image."""

import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.model.arrays import Mask
from ctmc_ros.model.errors import InputError

MAX_PIXELS = 25_000_000
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
_PGM_HEADER = re.compile(rb"P([25])" + rb"(?:\s|#[^\n]*\n)+(\d+)" * 3 + rb"\s")
_HEADER_BYTES = 4096
_MOST_BYTES_PER_SHADE = 8  # in plain PGM: five digits and the space round them
_TOO_LARGE = (
    f"more than the limit of {MAX_PIXELS:,} pixels; crop it to the site and move `origin` to "
    "match, or halve its width and height and double `resolution`"
)

Shades = NDArray[np.uint8]  # each pixel's brightness, from 0 (black) to 255 (white)


def read_image(path: Path) -> tuple[Shades, Mask | None]:
    """Returns each pixel's brightness, and a mask of the transparent pixels.

    The mask is None if the image cannot have transparent pixels.

    A partly transparent pixel counts as transparent. The size is checked from the header alone, so
    a huge image is refused before it takes time or memory.
    """
    try:
        with path.open("rb") as file:
            start = file.read(_HEADER_BYTES)
            if not start:
                raise InputError("is empty; copy or save it again")
            if start.startswith(b"version https://git-lfs"):
                raise InputError("is only a Git LFS pointer; get the image with `git lfs pull`")
            if header := _PGM_HEADER.match(start):
                file.seek(header.end())
                return _read_pgm(header, file), None
            file.seek(0)
            return _read_with_pillow(file)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, OverflowError, SyntaxError, EOFError) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(f"{path}: cannot be read: {reason}") from None
        raise InputError(f"{path}: the image is damaged: {error}; copy or save it again") from None


def _check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(f"has {width} x {height}, {_TOO_LARGE}")


def _read_pgm(header: re.Match[bytes], file: BinaryIO) -> Shades:
    """Reads a PGM image without Pillow.

    Ubuntu 22.04's Pillow fails on plain PGM, and on a maximum grey value other than 255.
    """
    width, height, white = map(int, header.groups()[1:])
    _check_size(width, height)
    if not (width and height and 0 < white < 65536):
        raise ValueError("its header is impossible")
    count = width * height
    values: NDArray[Any]
    if header[1] == b"5":
        kind = np.dtype("u1" if white < 256 else ">u2")
        values = np.frombuffer(file.read(count * kind.itemsize), kind)
    else:
        text = re.sub(rb"#[^\n]*", b"", file.read(_HEADER_BYTES + count * _MOST_BYTES_PER_SHADE))
        if re.search(rb"[^\d\s]", text):
            raise ValueError("its pixels are not all numbers")
        values = np.fromstring(text, np.uint16, sep=" ")[:count]
    if len(values) < count:
        raise ValueError(f"it ends after {len(values):,} of its {count:,} pixels")
    shades = (np.arange(65536) * 255 / white).round().clip(0, 255).astype(np.uint8)
    image: Shades = shades[values].reshape(height, width)
    return image


def _read_with_pillow(file: BinaryIO) -> tuple[Shades, Mask | None]:
    from PIL import Image, UnidentifiedImageError  # imported late, as only a map needs it

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=_IMAGE_FORMATS)
    except Image.DecompressionBombError:
        raise InputError(f"has {_TOO_LARGE}") from None
    except UnidentifiedImageError:
        raise InputError(
            "is not a PGM, PNG, BMP, JPEG, TIFF or GIF image; save it as one"
        ) from None
    _check_size(image.width, image.height)
    return _pixels(image)


def _pixels(image: Any) -> tuple[Shades, Mask | None]:
    if image.mode.startswith("I"):  # Pillow would clip 16-bit pixels, and not scale them
        deep = np.asarray(image)
        transparent = deep == image.info["transparency"] if "transparency" in image.info else None
        return (deep.clip(0, 65535) // 257).astype(np.uint8), transparent
    if "A" in image.getbands() or "transparency" in image.info:
        image = image.convert("RGBA")
        return np.asarray(image.convert("L")), np.asarray(image.getchannel("A")) < 255
    return np.asarray(image.convert("L")), None
