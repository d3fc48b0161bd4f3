"""Users' files, read up to a limit and written whole or not at all."""

import secrets
from pathlib import Path

from ctmc_ros.model.errors import InputError

MAX_FILE_BYTES = 64_000_000
_CHUNK_BYTES = 1 << 20  # a read reserves all that it asks for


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
    """A failure leaves an earlier file as it was."""
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        draft.write_bytes(content)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()
