"""Arrays in the form that plain Python loops read fastest."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

_MOST_AS_LISTS = 300_000  # numbers in all rows; a list takes four times the memory of a view


def fast_rows(rows: Sequence[NDArray[Any]] | NDArray[Any]) -> list[Sequence[Any]]:
    """The rows as lists, or as memory views if lists would take too much memory."""
    if sum(len(row) for row in rows) <= _MOST_AS_LISTS:
        return [row.tolist() for row in rows]
    return [row.data for row in rows]
