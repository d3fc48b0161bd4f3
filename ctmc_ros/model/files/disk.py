"""Reads files up to a size limit, and writes them atomically."""

import secrets
from pathlib import Path

from ctmc_ros.model.errors import InputError

MAX_FILE_BYTES = 64_000_000
_CHUNK_BYTES = 1 << 20  # one read of the whole limit would allocate 64 MB for any file


def read_bytes(path: Path) -> bytes:
    content = bytearray()
    try:
        with path.open("rb") as file:
            while len(content) <= MAX_FILE_BYTES and (chunk := file.read(_CHUNK_BYTES)):
                content += chunk
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a possible file name") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return bytes(content)


def replace_file(path: Path, content: bytes) -> None:
    """Write a file atomically, so that a failure leaves any earlier file unchanged."""
    target = path.resolve()
    temporary = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        temporary.write_bytes(content)
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if temporary.exists():
            temporary.unlink()
