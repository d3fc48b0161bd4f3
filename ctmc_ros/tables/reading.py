"""Tables as people save them: CSV, TSV, columns of spaces or xlsx."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import MAX_FINDINGS, refusal, show
from ctmc_ros.tables.columns import NUMBER, Column, squeeze, unit_name
from ctmc_ros.tables.header import Header, cell_text, find_header, line_titles
from ctmc_ros.tables.numbers import NumberReader
from ctmc_ros.tables.sheets import SPACES, Cell, Line, Unusable, read_sheets

# Dashes may have their unit, as `ctmc listen` prints them.
_NO_VALUE = re.compile(r"[-\u2013\u2014]+( ?[a-z]?w)?|n/?a|#n/a|nan|null|none|", re.IGNORECASE)
_RULE = re.compile(r"[-=:+| ]+|```\w*")
_NO_DATA = re.compile(r"#[ #]|(grand |sub)?(totals?|sum|summe):?$", re.IGNORECASE)
_RETITLE = "; if the column means something else, give it another title"
_SPELT = {"m": "metres", "j": "joules", "w": "watts", "rad": "radians", "share": "shares of 1"}
_USUAL_DECIMAL_MARK = {";": ","}  # by delimiter; otherwise a point


@dataclass(frozen=True)
class Row:
    """Cells by column name. Empty ones are left out; required ones need `has_gaps` for that."""

    line: int
    texts: Mapping[str, str]
    numbers: Mapping[str, float]  # in metres, joules, watts and radians
    others: Mapping[str, float]  # by title, with `read_others`
    units: Mapping[str, str]  # that cells state themselves


@dataclass(frozen=True)
class Table:
    path: Path
    rows: tuple[Row, ...]
    units: Mapping[str, str]  # for each column that was found, its stated unit or ""
    notes: tuple[str, ...]  # what was assumed or passed over, for the user to see
    titles: Mapping[str, str]  # for each column that was found, as the table has it

    def units_of(self, name: str) -> set[str]:
        """All that a column's numbers are in; "" stands for numbers with no unit."""
        return {row.units.get(name, self.units[name]) for row in self.rows if name in row.numbers}

    def with_numbers(self, name: str, by_line: Mapping[int, float]) -> "Table":
        """With other numbers in one column. Rows that have none in `by_line` are empty there."""

        def changed(row: Row) -> Row:
            numbers = {key: value for key, value in row.numbers.items() if key != name}
            new = {name: by_line[row.line]} if row.line in by_line else {}
            return replace(row, numbers=numbers | new)

        return replace(self, rows=tuple(map(changed, self.rows)))

    def assumed_units(self, columns: Sequence[Column]) -> list[str]:
        """A note for each unit that numbers without one were taken to be in."""
        titles: dict[str, list[str]] = {}
        for column in columns:
            if column.units and not column.parse and "" in self.units_of(column.name):
                titles.setdefault(next(iter(column.units)), []).append(self.titles[column.name])
        return [
            f"{self.path}: no unit for {' and '.join(map(show, names))}, so {_SPELT[unit]} are "
            "assumed; state another in the title, in brackets"
            for unit, names in titles.items()
        ]


class _Place(NamedTuple):
    column: Column
    position: int
    is_other: bool = False


def read_table(
    path: Path,
    columns: Sequence[Column],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet_name: str = "data",
    read_others: bool = False,
) -> Table:
    """Read the columns from wherever they are in the file, or raise `InputError`.

    `encoding` is for text that is not Unicode, and `decimal` is "." or ",". `sheet_name` chooses
    among several sheets that fit. `read_others` reads every further column too, as numbers.
    """
    sheets, encoding_note = read_sheets(path, encoding)
    header = find_header(path, sheets, columns, sheet_name)
    notes = [f"{encoding_note}; if that is wrong, give --encoding"] if encoding_note else []
    places = _places(path, header, columns)
    lines = _data_lines(header, notes)
    units = _units(path, header, places, lines)
    used = {place.position for place in places}
    others = {at: title for at, title in enumerate(header.titles) if title and at not in used}
    if read_others:
        places += _other_places(path, header, others)
    elif others:
        _refuse_misspelt(path, header, columns, list(others.values()))
        notes.append(f"columns not used: {', '.join(map(show, others.values()))}")
    texts = (
        cell
        for place in places
        if place.column.units is not None and not place.column.parse
        for line in lines
        if isinstance(cell := _cell(line, place), str)
    )
    numbers = NumberReader(texts, decimal, _USUAL_DECIMAL_MARK.get(header.sheet.delimiter, "."))
    rows, problems = [], []
    for line in lines:
        try:
            _check_width(line, header)
            rows.append(_read_row(line, places, units, numbers))
        except InputError as error:
            problems.append(f"{path}:{line.number}: {error}")
            if len(problems) == MAX_FINDINGS:
                break
    if problems:
        raise refusal(problems)
    if not rows:
        raise InputError(f"{path}:{header.line}: there are no rows under the column titles")
    titles = {place.column.name: header.titles[place.position] for place in places}
    return Table(path, tuple(rows), units, tuple(f"{path}: {note}" for note in notes), titles)


def is_empty(text: str) -> bool:
    """Whether this is one of the ways to write that there is no number."""
    return bool(_NO_VALUE.fullmatch(text))


def _places(path: Path, header: Header, columns: Sequence[Column]) -> list[_Place]:
    places = []
    for column in columns:
        matches = header.matches.get(column.name, [])
        if len(matches) > 1:
            titles = " and ".join(show(header.titles[match.position]) for match in matches[:5])
            raise InputError(f"{path}:{header.line}: {titles} each give {column.name}; keep one")
        places += [_Place(column, match.position) for match in matches]
    return places


def _other_places(path: Path, header: Header, titles: Mapping[int, str]) -> list[_Place]:
    places: dict[str, _Place] = {}
    for position, title in titles.items():
        name = unicodedata.normalize("NFC", title)
        if name in places:
            raise InputError(f"{path}:{header.line}: the column {show(name)} is repeated")
        places[name] = _Place(Column(name, NUMBER), position, is_other=True)
    return list(places.values())


def _refuse_misspelt(
    path: Path, header: Header, columns: Sequence[Column], unused: Sequence[str]
) -> None:
    """A misspelt title would otherwise turn a column of values into defaults."""
    absent = [
        column.name
        for column in columns
        if column.name not in header.matches and not column.stands_in_for
    ]
    for title in unused:
        word = squeeze(re.split(r"[(\[_]", title)[0])
        alike = [name for name in absent if name[0] == word[:1]]  # rain is no misspelt drain
        close = difflib.get_close_matches(word, alike, n=1, cutoff=0.85)
        if close and len(close[0]) > 4:
            raise InputError(
                f"{path}:{header.line}: unknown column {show(title)}; did you mean {close[0]!r}? "
                "If not, give it another title"
            )


def _data_lines(header: Header, notes: list[str]) -> list[Line]:
    """Without comments, ruled lines, totals and the titles that joined files repeat."""
    lines, left_out = [], []
    for line in header.body:
        texts = line_titles(line, "")
        filled = [text for text in texts if text]
        if not filled:
            lines.append(line)  # for its fault to be told
        elif filled[0].startswith("#") and (len(filled) == 1 or texts[:1] == ["#"]):
            continue
        elif _NO_DATA.match(filled[0]):
            left_out.append(str(line.number))
        elif texts != header.titles and not all(_RULE.fullmatch(text) for text in filled):
            lines.append(line)
    if left_out:
        notes.append(f"lines left out as totals or comments: {', '.join(left_out[:20])}")
    return lines


def _units(
    path: Path, header: Header, places: Sequence[_Place], lines: list[Line]
) -> dict[str, str]:
    """From the titles, or from a row of units under them, which is then taken out of `lines`."""
    units = {name: matches[0].unit for name, matches in header.matches.items()}
    measured = [place for place in places if place.column.units]
    below = {
        place.position: unit_name(cell_text(_cell(lines[0], place))) for place in measured if lines
    }
    stated = [place for place in measured if below.get(place.position)]
    if stated and all(below[place.position] in (place.column.units or ()) for place in stated):
        units |= {place.column.name: below[place.position] for place in stated}
        del lines[0]
    for column, position, _ in measured:
        try:
            _convert(column, 0.0, units[column.name])
        except InputError as error:
            title = show(header.titles[position])
            remedy = "" if column.required else _RETITLE
            raise InputError(f"{path}:{header.line}: {title}: {error}{remedy}") from None
    return units


def _convert(column: Column, value: float, unit: str) -> float:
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
    # Rounded, so that 35 cm is 0.35 m as in a clean file, and not 0.35000000000000003.
    return float(f"{factor(value) if callable(factor) else value * factor:.15g}")


def _cell(line: Line, place: _Place) -> Cell:
    return line.cells[place.position] if place.position < len(line.cells) else ""


def _check_width(line: Line, header: Header) -> None:
    if line.fault:
        raise InputError(line.fault)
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
    line: Line, places: Sequence[_Place], units: Mapping[str, str], reader: NumberReader
) -> Row:
    texts: dict[str, str] = {}
    numbers: dict[str, float] = {}
    others: dict[str, float] = {}
    own_units: dict[str, str] = {}
    for place in places:
        column, cell = place.column, _cell(line, place)
        try:
            if isinstance(cell, Unusable):
                raise InputError(cell.reason)
            if cell == "" or (column.units is not None and is_empty(str(cell))):
                if column.required and not column.has_gaps:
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
                (others if place.is_other else numbers)[column.name] = _convert(column, value, unit)
        except InputError as error:
            optional = not (column.required or place.is_other)
            raise InputError(f"{column.name}: {error}{_RETITLE if optional else ''}") from None
    return Row(line.number, texts, numbers, others, own_units)
