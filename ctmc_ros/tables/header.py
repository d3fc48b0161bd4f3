"""Finds the sheet, the delimiter and the row that hold a table's column titles."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import show
from ctmc_ros.tables.columns import Columns, Match, match_columns, normalise
from ctmc_ros.tables.sheets import SPACES, Cell, Line, SheetRows

_SEARCHED_LINES = 50  # the titles must be within this many non-empty lines of the top


class NoHeaderError(InputError):
    """No row has the titles of the required columns."""


@dataclass(frozen=True)
class Header:
    """A candidate for the row of titles."""

    sheet: SheetRows  # a workbook's sheet, or a text file split at one delimiter
    line: int  # its line number in the file
    titles: list[str]
    matches: dict[str, list[Match]]  # by column name, the titles that name that column
    body: Iterator[Line]  # the lines below it
    score: tuple[int, ...]  # higher for a likelier candidate


def cell_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return cell if isinstance(cell, str) else ""


def line_titles(line: Line, delimiter: str) -> list[str]:
    titles = [" ".join(cell_text(cell).split()) for cell in line.cells]
    # NumPy and gnuplot write the titles as a comment.
    return titles[1:] if delimiter == SPACES and titles[:1] == ["#"] else titles


def find_header(
    path: Path, sheets: Sequence[SheetRows], columns: Columns, sheet_name: str
) -> Header:
    """Return the best row of titles.

    If several sheets have the required columns, the sheet named `sheet_name` is used.
    """
    best = [header for sheet in sheets if (header := _best_row(sheet, columns))]
    if not best:
        raise NoHeaderError(f"{path}: is empty")
    complete = [header for header in best if not _missing(header.matches, columns)]
    if not complete:
        raise _no_header(path, max(best, key=lambda header: header.score), columns)
    if len(complete) > 1 and complete[0].sheet.name:
        for header in complete:
            if normalise(header.sheet.name).removesuffix("s") == sheet_name.removesuffix("s"):
                return header
        names = " and ".join(show(header.sheet.name) for header in complete)
        raise InputError(
            f"{path}: the sheets {names} could each be the table; name the right one {sheet_name!r}"
        )
    return max(complete, key=lambda header: header.score)


def _missing(matches: dict[str, list[Match]], columns: Columns) -> list[str]:
    """Return the names of the required columns that are absent, and have no fallback present."""
    covered = {*matches, *(column.fallback_for for column in columns if column.name in matches)}
    return [c.name for c in columns if c.required and not c.fallback_for and c.name not in covered]


def _best_row(sheet: SheetRows, columns: Columns) -> Header | None:
    """Return the row that is likeliest to hold the titles, or None if the sheet is empty."""
    top = list(islice(sheet.lines, _SEARCHED_LINES))
    best = None
    for index, line in enumerate(top):
        titles = line_titles(line, sheet.delimiter)
        matches = match_columns(titles, columns)
        below = top[index + 1 :]
        # A caption such as "Sensors, x, y" matches too, but the rows below have a different number
        # of cells.
        lined_up = len(titles) > 1 and any(len(row.cells) == len(titles) for row in below[:3])
        score = (not _missing(matches, columns), len(matches), lined_up, sheet.delimiter != SPACES)
        if best is None or score > best.score:
            best = Header(sheet, line.number, titles, matches, chain(below, sheet.lines), score)
    return best


def _no_header(path: Path, nearest: Header, columns: Columns) -> NoHeaderError:
    """Return the error for missing columns. `nearest` is the row that matched best."""
    missing = _missing(nearest.matches, columns)
    found = ", ".join(show(title) for title in nearest.titles[:12] if title)
    wanted = " and ".join(map(repr, missing))
    if others := [repr(c.name) for c in columns if c.required and c.fallback_for in missing]:
        wanted += f", or {' and '.join(others)}"
    if any(re.fullmatch(r"[-+]?[\d.,]+", title) for title in nearest.titles):
        hint = f"the table needs a row of column titles, with {wanted}"
    else:
        hint = f"rename, split or add columns, to have {wanted}"
    return NoHeaderError(
        f"{path}:{nearest.line}: no column for {' and '.join(missing)} among {found}; {hint}"
    )
