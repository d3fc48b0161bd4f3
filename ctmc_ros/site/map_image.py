"""The pixels of a map's image."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.model.arrays import Mask
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.disk import read_bytes

_MAX_PIXELS = 50_000_000
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
_PGM_HEADER = re.compile(rb"P([25])" + rb"(?:\s|#[^\n]*\n)+(\d+)" * 3 + rb"\s")
_TOO_LARGE = f"has more than the limit of {_MAX_PIXELS:,} pixels"

Shades = NDArray[np.uint8]


def read_image(path: Path) -> tuple[Shades, Mask | None]:
    """Each pixel's brightness, and which pixels are not wholly opaque."""
    content = read_bytes(path)
    try:
        if header := _PGM_HEADER.match(content[:4096]):
            return _read_pgm(header, content[header.end() :]), None
        return _read_with_pillow(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, OverflowError, SyntaxError, EOFError) as error:
        raise InputError(f"{path}: the image is damaged: {error}") from None


def _read_pgm(header: re.Match[bytes], body: bytes) -> Shades:
    """Ubuntu 22.04's Pillow cannot read plain PGM, and misreads a white other than 255."""
    width, height, white = map(int, header.groups()[1:])
    if width * height > _MAX_PIXELS:
        raise InputError(_TOO_LARGE)
    if not (width and height and 0 < white < 65536):
        raise ValueError("its header is impossible")
    values: NDArray[Any]
    if header[1] == b"5":
        values = np.frombuffer(body, "u1" if white < 256 else ">u2", width * height)
    else:
        words = re.finditer(rb"\S+", re.sub(rb"#[^\n]*", b"", body))
        values = np.fromiter((int(word[0]) for word in words), np.uint16, width * height)
    shades = (np.arange(65536) * 255 / white).round().clip(0, 255).astype(np.uint8)
    image: Shades = shades[values].reshape(height, width)
    return image


def _read_with_pillow(content: bytes) -> tuple[Shades, Mask | None]:
    from PIL import Image, UnidentifiedImageError  # only scenarios with a map pay for this

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(content), formats=_IMAGE_FORMATS)
    except Image.DecompressionBombError:
        raise InputError(_TOO_LARGE) from None
    except UnidentifiedImageError:
        raise InputError("is not a PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    if image.width * image.height > _MAX_PIXELS:
        raise InputError(_TOO_LARGE)
    return _pixels(image)


def _pixels(image: Any) -> tuple[Shades, Mask | None]:
    if image.mode.startswith("I"):  # 16 bits, which Pillow would clip and not scale
        deep = np.asarray(image)
        transparent = deep == image.info["transparency"] if "transparency" in image.info else None
        return (deep.clip(0, 65535) // 257).astype(np.uint8), transparent
    if "A" in image.getbands() or "transparency" in image.info:
        image = image.convert("RGBA")
        return np.asarray(image.convert("L")), np.asarray(image.getchannel("A")) < 255
    return np.asarray(image.convert("L")), None
