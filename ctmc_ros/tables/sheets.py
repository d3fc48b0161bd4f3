"""Splits a workbook or a text file into rows of cells.

A text file's delimiter is unknown, so the file is split once for each possible delimiter. The
caller picks the split that has the expected column titles.
"""

import contextlib
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.disk import MAX_FILE_BYTES, read_bytes
from ctmc_ros.model.files.text import EncodingError, decode

MAX_ROWS = 500_000
MAX_CELLS = 5_000_000
SPACES = " "  # the delimiter of a table whose cells are divided by white space
_END_MARK = "\ufeff"  # `decode` removes this character, so it cannot occur in the text
_DELIMITERS = "\t;,|"
# These patterns match cells that are divided by any white space, or by two or more spaces. A unit
# in brackets stays with the title before it.
_SINGLE_SPACED = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]],?)?)')
_WIDE_SPACED = re.compile(r'"([^"]*)"|(\S+(?: \S+)*)')
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")


@dataclass(frozen=True)
class UnusableCell:
    """A workbook's cell with no usable value, such as a formula error or an accidental date."""

    reason: str


Cell = str | float | UnusableCell  # only a workbook has floats, which need no parsing


class Line(NamedTuple):
    number: int
    cells: list[Cell]
    error: str = ""  # why the line could not be split into cells, or ""


@dataclass(frozen=True)
class SheetRows:
    """A workbook's sheet, or a text file split at one delimiter. Empty lines are left out."""

    lines: Iterator[Line]  # lazy, since most splits of a text file are dropped after a few lines
    name: str = ""  # empty for a text file
    delimiter: str = ""  # empty for a workbook


def read_sheets(path: Path, encoding: str | None) -> tuple[list[SheetRows], str | None]:
    """Return the candidate sheets, and a note if the encoding had to be assumed."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, path), None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: is an old or password-protected workbook; save it as xlsx or CSV"
        )
    try:
        text, note = decode(content, path, encoding)
    except EncodingError as error:
        raise InputError(f"{error}, or name the code page, as in --encoding cp1251") from None
    text = _INVISIBLE.sub("", text)
    sheets = [SheetRows(_non_blank(_split(text, d), path), delimiter=d) for d in _DELIMITERS]
    for pattern in (_WIDE_SPACED, _SINGLE_SPACED):
        lines = _non_blank(_split_at_spaces(text, pattern), path)
        sheets.append(SheetRows(lines, delimiter=SPACES))
    return sheets, note


def _split(text: str, delimiter: str) -> Iterator[Line]:
    # An unclosed quote takes in the rest of the text, so the end mark then shows up inside a cell.
    source = io.StringIO(f"{text}\n{_END_MARK}")
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    number = 1
    with contextlib.suppress(csv.Error):
        for cells in reader:
            if cells == [_END_MARK]:
                return
            if cells and cells[-1].endswith(_END_MARK):
                break
            yield Line(number, [cell.strip() for cell in cells])
            number = reader.line_num + 1
    yield Line(number, [], "a quote is never closed, or a cell is too long")


def _split_at_spaces(text: str, pattern: re.Pattern[str]) -> Iterator[Line]:
    for number, line in enumerate(io.StringIO(text), 1):
        yield Line(number, [quoted or bare for quoted, bare in pattern.findall(line)])


def _non_blank(lines: Iterable[Line], path: Path) -> Iterator[Line]:
    """Yield the lines that are not empty, and enforce the limits on rows and cells."""
    cells = 0
    for line in lines:
        cells += len(line.cells)
        if line.number > MAX_ROWS or cells > MAX_CELLS:
            raise InputError(
                f"{path}: has more than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            )
        if line.error or any(cell != "" for cell in line.cells):
            yield line


def _read_workbook(content: bytes, path: Path) -> list[SheetRows]:
    import openpyxl  # slow to import, and most tables are text

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                limit = MAX_FILE_BYTES // 10**6
                raise InputError(f"{path}: unpacks to more than the limit of {limit} MB")
            warnings.simplefilter("ignore")  # about styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            visible = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
            rows = {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in visible}
            # All rows are read now, so that the parsers' errors are caught here.
            return [SheetRows(iter([*_non_blank(rows[name], path)]), name) for name in rows]
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{path}: is not a readable xlsx workbook; save it as xlsx or CSV"
        ) from None


def _rows(values: Any, formulas: Any) -> Iterator[Line]:
    """Yield the lines of a sheet, which is given twice: with results, and with formulas."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size
    for number, rows in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        cells = [_cell(value, formula) for value, formula in zip(*rows, strict=True)]
        # A sheet may have a million rows that are formatted but empty.
        if any(cell != "" for cell in cells):
            yield Line(number, cells)


def _cell(cell: Any, formula: Any) -> Cell:
    """Convert a workbook's cell. `formula` is the same cell with its formula, not its result."""
    value = cell.value
    if value is None:
        if formula.data_type == "f" and cell.data_type == "n":
            return UnusableCell("the formula has no saved result; open and save the workbook")
        return ""
    if cell.data_type == "e":
        return UnusableCell(f"the cell holds the error {value}")
    if isinstance(value, str | bool):
        return _INVISIBLE.sub("", str(value)).strip()
    if not isinstance(value, int | float):
        return UnusableCell(f"the spreadsheet has made a date or time of it ({value}); retype it")
    shown_as = cell.number_format or ""
    if "%" in shown_as:
        return f"{value * 100:g}%"
    if value == int(value) and re.fullmatch("00+", shown_as):  # an id such as 007
        return f"{int(value):0{len(shown_as)}d}"
    return float(value)
