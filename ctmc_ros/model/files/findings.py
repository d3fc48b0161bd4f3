"""Errors and warnings about a document's fields, and helpers for wording them."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ctmc_ros.model.errors import InputError

Field = tuple[str | int, ...]  # keys and list positions, from the top of the document

MAX_FINDINGS = 200  # checking stops here, so that a large and wholly wrong file fails quickly
_SHOWN_IN_AN_ERROR = 10  # problems that one error lists; the rest are only counted


@dataclass(frozen=True)
class Finding:
    """An error or a warning about one field."""

    field: Field
    message: str
    line: int | None = None

    def __str__(self) -> str:
        name = "".join(
            f"[{step}]" if isinstance(step, int) else f".{_shorten(step)}" for step in self.field
        )
        return f"{name[1:]}: {self.message}" if name else self.message

    def in_file(self, file: object, label: str = "") -> str:
        """Format the finding as `file:line: field: message`, which editors make clickable."""
        return f"{file}:{self.line}: {label}{self}" if self.line else f"{file}: {label}{self}"


def refusal(problems: Sequence[str]) -> InputError:
    """Return one error that lists the first few problems and counts the rest."""
    lines = list(problems[:_SHOWN_IN_AN_ERROR])
    if len(problems) > len(lines):
        lines.append(f"and at least {len(problems) - len(lines)} more")
    return InputError("\n".join(lines))


def show(value: Any) -> str:
    """Format a value for a message: shortened, and with control characters escaped."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list):
        return "a list"
    if isinstance(value, float):
        return f"{value:.12g}"
    return _shorten(repr(value))


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" with the most similar known word, or "" if none is similar."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word[:200].casefold(), by_folded, n=1, cutoff=0.7)
    return f"; did you mean {by_folded[close[0]]!r}?" if close else ""


def _shorten(text: str) -> str:
    text = text if len(text) <= 60 else text[:57] + "..."
    return text if text.isprintable() else repr(text)
