"""Reads named columns from a CSV, TSV, space-separated or xlsx table."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import MAX_FINDINGS, refusal, show
from ctmc_ros.tables.columns import NUMBER, Column, Columns, normalise, unit_name
from ctmc_ros.tables.header import Header, cell_text, find_header, line_titles
from ctmc_ros.tables.numbers import NumberReader
from ctmc_ros.tables.sheets import SPACES, Cell, Line, UnusableCell, read_sheets

# Texts that mean an empty cell. Dashes may have a unit, as in the "--- mW" of `ctmc listen`.
_NO_VALUE = re.compile(r"[-\u2013\u2014]+( ?[a-z]?w)?|n/?a|#n/a|nan|null|none|", re.IGNORECASE)
_RULED_LINE = re.compile(r"[-=:+| ]+|```\w*")
_COMMENT_OR_TOTAL = re.compile(r"#[ #]|(grand |sub)?(totals?|sum|summe):?$", re.IGNORECASE)
_RETITLE_HINT = "; if the column means something else, give it another title"
_UNIT_WORDS = {"m": "metres", "j": "joules", "w": "watts", "rad": "radians", "share": "shares of 1"}
_USUAL_DECIMAL_MARK = {";": ","}  # by delimiter; otherwise a point


@dataclass(frozen=True)
class Row:
    """One row's cells by column name, without the empty cells."""

    line: int  # its line number in the file
    texts: Mapping[str, str]
    numbers: Mapping[str, float]  # in metres, joules, watts and radians
    units: Mapping[str, str]  # the units of the cells that state a unit, as in "35 cm"


@dataclass(frozen=True)
class Table:
    """The rows of a table, with its titles, its units and notes on what was assumed."""

    path: Path
    rows: tuple[Row, ...]
    units: Mapping[str, str]  # for each column that was found, its stated unit or ""
    notes: tuple[str, ...]  # what was assumed or ignored, for the user to see
    titles: Mapping[str, str]  # for each column that was found, its title as the table spells it

    def units_of(self, name: str) -> set[str]:
        """Return the units of a column's numbers, with "" for numbers that have none."""
        return {row.units.get(name, self.units[name]) for row in self.rows if name in row.numbers}

    def with_numbers(self, name: str, by_line: Mapping[int, float]) -> "Table":
        """Return a copy with one column replaced.

        The column is left empty in each row whose line number is not in `by_line`.
        """

        def changed(row: Row) -> Row:
            numbers = {key: value for key, value in row.numbers.items() if key != name}
            new = {name: by_line[row.line]} if row.line in by_line else {}
            return replace(row, numbers=numbers | new)

        return replace(self, rows=tuple(map(changed, self.rows)))

    def assumed_units(self, columns: Columns) -> list[str]:
        """Return a note for each default unit that was assumed."""
        titles: dict[str, list[str]] = {}
        for column in columns:
            if column.units and not column.parse and "" in self.units_of(column.name):
                titles.setdefault(next(iter(column.units)), []).append(self.titles[column.name])
        return [
            f"{self.path}: no unit for {' and '.join(map(show, names))}, so {_UNIT_WORDS[unit]} "
            "are assumed; state another in the title, in brackets"
            for unit, names in titles.items()
        ]


def read_table(
    path: Path,
    columns: Columns,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet_name: str = "data",
    read_others: bool = False,
) -> Table:
    """Read the columns from wherever they are in the file, or raise `InputError`.

    `encoding` is for text that is not Unicode, and `decimal` is "." or ",". `sheet_name` chooses
    among several sheets that have the required columns. `read_others` reads every further column
    too, as numbers.
    """
    sheets, encoding_note = read_sheets(path, encoding)
    header = find_header(path, sheets, columns, sheet_name)
    notes = [f"{encoding_note}; if that is wrong, give --encoding"] if encoding_note else []
    column_at = _columns_by_position(path, header, columns)
    lines = _data_lines(header, notes)
    units = _units(path, header, column_at, lines)
    others = {at: title for at, title in enumerate(header.titles) if title and at not in column_at}
    if read_others:
        column_at |= _other_columns(path, header, others)
    elif others:
        _refuse_misspelt(path, header, columns, list(others.values()))
        notes.append(f"columns not used: {', '.join(map(show, others.values()))}")
    texts = (
        cell
        for position, column in column_at.items()
        if column.units is not None and not column.parse
        for line in lines
        if isinstance(cell := _cell(line, position), str)
    )
    numbers = NumberReader(texts, decimal, _USUAL_DECIMAL_MARK.get(header.sheet.delimiter, "."))
    rows, problems = [], []
    for line in lines:
        try:
            _check_width(line, header)
            rows.append(_read_row(line, column_at, units, numbers))
        except InputError as error:
            problems.append(f"{path}:{line.number}: {error}")
            if len(problems) == MAX_FINDINGS:
                break
    if problems:
        raise refusal(problems)
    if not rows:
        raise InputError(f"{path}:{header.line}: there are no rows under the column titles")
    titles = {column.name: header.titles[position] for position, column in column_at.items()}
    return Table(path, tuple(rows), units, tuple(f"{path}: {note}" for note in notes), titles)


def is_empty(text: str) -> bool:
    """Return whether the text stands for a missing number, as "", "-" and "n/a" do."""
    return bool(_NO_VALUE.fullmatch(text))


def _columns_by_position(path: Path, header: Header, columns: Columns) -> dict[int, Column]:
    column_at = {}
    for column in columns:
        matches = header.matches.get(column.name, [])
        if len(matches) > 1:
            titles = " and ".join(show(header.titles[match.position]) for match in matches[:5])
            raise InputError(f"{path}:{header.line}: {titles} each give {column.name}; keep one")
        if matches:
            column_at[matches[0].position] = column
    return column_at


def _other_columns(path: Path, header: Header, titles: Mapping[int, str]) -> dict[int, Column]:
    position_of: dict[str, int] = {}
    for position, title in titles.items():
        name = unicodedata.normalize("NFC", title)
        if position_of.setdefault(name, position) != position:
            raise InputError(f"{path}:{header.line}: the column {show(name)} is repeated")
    return {
        position: Column(name, NUMBER, required=True, allows_empty=True)
        for name, position in position_of.items()
    }


def _refuse_misspelt(path: Path, header: Header, columns: Columns, unused: Sequence[str]) -> None:
    """Refuse a title that looks like a misspelt column name, as its values would be ignored."""
    absent = [
        column.name
        for column in columns
        if column.name not in header.matches and not column.fallback_for
    ]
    for title in unused:
        word = normalise(re.split(r"[(\[_]", title)[0])
        alike = [name for name in absent if name[0] == word[:1]]  # so "rain" is not "drain"
        close = difflib.get_close_matches(word, alike, n=1, cutoff=0.85)
        if close and len(close[0]) > 4:
            raise InputError(
                f"{path}:{header.line}: unknown column {show(title)}; did you mean {close[0]!r}? "
                "If not, give it another title"
            )


def _data_lines(header: Header, notes: list[str]) -> list[Line]:
    """Return the lines under the titles, without comments, dividers, totals or repeated titles."""
    lines, left_out = [], []
    for line in header.body:
        texts = line_titles(line, "")
        filled = [text for text in texts if text]
        if not filled:
            lines.append(line)  # kept so that its error is reported
        elif filled[0].startswith("#") and (len(filled) == 1 or texts[:1] == ["#"]):
            continue
        elif _COMMENT_OR_TOTAL.match(filled[0]):
            left_out.append(str(line.number))
        elif texts != header.titles and not all(_RULED_LINE.fullmatch(text) for text in filled):
            lines.append(line)
    if left_out:
        notes.append(f"lines left out as totals or comments: {', '.join(left_out[:20])}")
    return lines


def _units(
    path: Path, header: Header, column_at: Mapping[int, Column], lines: list[Line]
) -> dict[str, str]:
    """Return each column's unit, from its title or from a row of units under the titles.

    Such a row is removed from `lines`.
    """
    units = {name: matches[0].unit for name, matches in header.matches.items()}
    measured = {position: column for position, column in column_at.items() if column.units}
    below = {at: unit_name(cell_text(_cell(lines[0], at))) for at in measured} if lines else {}
    stated = {position: unit for position, unit in below.items() if unit}
    if stated and all(unit in (measured[at].units or ()) for at, unit in stated.items()):
        units |= {measured[position].name: unit for position, unit in stated.items()}
        del lines[0]
    for position, column in measured.items():
        try:
            _convert(column, 0.0, units[column.name])
        except InputError as error:
            title = show(header.titles[position])
            remedy = "" if column.required else _RETITLE_HINT
            raise InputError(f"{path}:{header.line}: {title}: {error}{remedy}") from None
    return units


def _convert(column: Column, value: float, unit: str) -> float:
    """Convert a value to metres, joules, watts or radians, or refuse its unit."""
    known = column.units or {}
    if unit and unit not in known:
        short: dict[object, str] = {}
        for name, factor in known.items():
            short.setdefault(factor, name)
        choices = f"use one of {', '.join(short.values())}" if known else "leave it out"
        raise InputError(f"{show(unit)} is not a unit for this column; {choices}")
    factor = known.get(unit, 1.0)
    if factor == 1:
        return value
    # The result is rounded, so that 35 cm becomes exactly 0.35 m, and not 0.35000000000000003.
    return float(f"{factor(value) if callable(factor) else value * factor:.15g}")


def _cell(line: Line, position: int) -> Cell:
    return line.cells[position] if position < len(line.cells) else ""


def _check_width(line: Line, header: Header) -> None:
    """Refuse a line whose cells may not line up with the column titles."""
    if line.error:
        raise InputError(line.error)
    width, delimiter = len(header.titles), header.sheet.delimiter
    counts = f"has {len(line.cells)} cells under {width} titles"
    if delimiter == SPACES and len(line.cells) != width:
        raise InputError(f"{counts}; quote text that has spaces, and write - for an empty cell")
    if delimiter:  # in a workbook, a remark beside the table shifts nothing
        while width and not header.titles[width - 1]:
            width -= 1
        if any(line.cells[width:]):
            hint = "; decimal commas need quotes, or semicolons between cells"
            raise InputError(counts + (hint if delimiter == "," else ""))


def _read_row(
    line: Line, column_at: Mapping[int, Column], units: Mapping[str, str], reader: NumberReader
) -> Row:
    texts: dict[str, str] = {}
    numbers: dict[str, float] = {}
    own_units: dict[str, str] = {}
    for position, column in column_at.items():
        cell = _cell(line, position)
        try:
            if isinstance(cell, UnusableCell):
                raise InputError(cell.reason)
            if cell == "" or (column.units is not None and is_empty(str(cell))):
                if column.required and not column.allows_empty:
                    raise InputError("has no value; fill it in or delete the row")
            elif column.units is None:
                texts[column.name] = unicodedata.normalize("NFC", " ".join(cell_text(cell).split()))
            else:
                parse = column.parse or reader.read
                value, unit = (cell, "") if isinstance(cell, float) else parse(cell)
                if unit:
                    unit = own_units[column.name] = unit_name(unit) or unit
                elif column.units:
                    unit = units.get(column.name, "")
                numbers[column.name] = _convert(column, value, unit)
        except InputError as error:
            remedy = "" if column.required else _RETITLE_HINT
            raise InputError(f"{column.name}: {error}{remedy}") from None
    return Row(line.number, texts, numbers, own_units)
