"""Reads tables for `ctmc calibrate`: received power by distance, or a harvester's efficiency."""

from dataclasses import replace
from pathlib import Path

from ctmc_ros.model.errors import InputError
from ctmc_ros.tables.columns import ANGLE, LENGTH, NUMBER, POWER, SHARE, Column
from ctmc_ros.tables.header import NoHeaderError
from ctmc_ros.tables.reading import Table, read_table

_INPUT_TITLES = ("power", "received power", "input", "input power", "rf power", "p in")
_OUTPUT_TITLES = ("stored power", "output", "output power", "dc power", "p out")
_DISTANCE = Column("distance", LENGTH, ("d", "range"))
_COLUMNS = (
    _DISTANCE,
    Column("rssi", POWER, _INPUT_TITLES, required=True, allows_empty=True),
    Column("angle", ANGLE, ("angle label",)),
    Column("antenna"),
    Column("packets_per_s", NUMBER, ("packet rate",)),
    Column("efficiency", SHARE),
    Column("stored", POWER, _OUTPUT_TITLES, fallback_for="efficiency"),
    Column("harvester", None, ("part",)),
    Column("source"),
)
_POWERS = ("rssi", "stored")
_EXAMPLES = "such as distance_m and rssi_mw, or input_dbm and efficiency_percent"


def read_measurements(path: Path, encoding: str | None, decimal: str | None) -> Table:
    """Read the table. Any cell may be empty, and an output power is converted to `efficiency`.

    `encoding` is for text that is not Unicode, and `decimal` is the decimal mark, "." or ",".
    """
    try:
        table = read_table(path, _COLUMNS, encoding=encoding, decimal=decimal)
    except NoHeaderError as error:
        raise InputError(f"{error}; this takes columns {_EXAMPLES}") from None
    if not table.titles.keys() & {"distance", "efficiency", "stored"}:
        raise InputError(f"{path}: needs a distance or an efficiency; give columns {_EXAMPLES}")
    for name in _POWERS:
        if "" in table.units_of(name):
            raise InputError(f"{path}: needs each power with its unit, such as {name}_mw or _dbm")
    for row in table.rows:
        for name, value in row.numbers.items():
            if value < 0 and name != "angle":
                remedy = "delete the value"
                if name in _POWERS:
                    remedy = f"title the column {name}_dbm if it is in dBm, or {remedy}"
                raise InputError(f"{path}:{row.line}: {name} cannot be negative; {remedy}")
    table = replace(table, notes=(*table.notes, *table.assumed_units([_DISTANCE])))
    return _with_efficiency(table)


def _with_efficiency(table: Table) -> Table:
    """Fill in each row's efficiency, from its stored and received power if it states none."""
    shares = {}
    for row in table.rows:
        if "efficiency" in row.numbers:
            shares[row.line] = row.numbers["efficiency"]
        elif "stored" in row.numbers and row.numbers.get("rssi"):
            shares[row.line] = row.numbers["stored"] / row.numbers["rssi"]
    for line, share in shares.items():
        if share > 1:
            unitless = "" in table.units_of("efficiency")
            remedy = "title the column 'efficiency (%)'" if unitless else "check the units"
            raise InputError(
                f"{table.path}:{line}: the harvester gives {share:.3g} times its input; {remedy}"
            )
    return table.with_numbers("efficiency", shares)
