"""`ctmc calibrate`: the power curve, the stand-off and beta from measurements."""

import argparse
import json
import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ctmc_ros.cli import arguments
from ctmc_ros.hardware.sensors.calibration import fit_packet_timing, fit_power_curve
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.radio import PAPER_RECEIVED_POWER, Radio
from ctmc_ros.model.scenario import Charger
from ctmc_ros.tables.columns import ANGLE, LENGTH, NUMBER, POWER, Column
from ctmc_ros.tables.reading import Row, read_table

_COLUMNS = (
    Column("distance", LENGTH, ("d", "range"), required=True),
    Column("rssi", POWER, ("power", "received power")),
    Column("angle", ANGLE, ("angle label",)),
    Column("antenna"),
    Column("packets_per_s", NUMBER, ("packet rate",)),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table",
        metavar="MEASUREMENTS",
        type=Path,
        help="a table with distance_m and rssi_mw, and optionally antenna, angle and packets_per_s",
    )
    for flag, default, metavar, meaning in (
        ("--power-mw", PAPER_RECEIVED_POWER * 1e3, "MW", "the power wanted at the stand-off"),
        ("--efficiency", Radio.efficiency, "SHARE", "joules stored for each joule received"),
        ("--transmit-power", Charger.transmit_power, "W", "what the transmitter draws"),
    ):
        text = f"{meaning}; default: {default:g}"
        parser.add_argument(
            flag, type=arguments.positive_number, default=default, metavar=metavar, help=text
        )
    arguments.add_table_options(parser)
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    if args.efficiency > 1:
        raise InputError(f"--efficiency needs a share up to 1, not {args.efficiency:g}")
    table = read_table(args.table, _COLUMNS, encoding=args.encoding, decimal=args.decimal)
    if not table.units.get("rssi"):
        raise InputError(f"{args.table}: needs a column of power with its unit, such as rssi_mw")
    by_antenna = defaultdict(list)
    for row in table.rows:
        for name in ("distance", "rssi", "packets_per_s"):
            if row.numbers.get(name, 0.0) < 0:
                raise InputError(f"{args.table}:{row.line}: {name} cannot be negative")
        by_antenna[row.texts.get("antenna", "")].append(row)
    fits = []
    for antenna, rows in by_antenna.items():
        try:
            fits.append({"antenna": antenna or None, **_fit(rows, args)})
        except InputError as error:
            raise InputError(f"{args.table}: {antenna and antenna + ': '}{error}") from None
    for note in table.notes:
        print(note, file=sys.stderr)
    print(json.dumps({"fits": fits}) if args.json else "\n\n".join(map(_describe, fits)))
    return 0


def _fit(rows: Sequence[Row], args: argparse.Namespace) -> dict[str, Any]:
    distances, powers, angles, rates = (
        np.array([row.numbers.get(name, 0.0) for row in rows])
        for name in ("distance", "rssi", "angle", "packets_per_s")
    )
    used = (angles == 0) & (distances > 0) & (powers > 0)
    curve = fit_power_curve(distances[used], powers[used])
    radio = {"a": curve.a, "b": curve.b, "efficiency": args.efficiency}
    if timing := fit_packet_timing(powers, rates):
        radio["packet_energy"], radio["packet_pause"] = timing
    stand_off = max(math.sqrt(curve.a / (args.power_mw * 1e-3)) - curve.b, Charger.safe_distance)
    power = float(Radio(curve.a, curve.b).power(stand_off))
    return {
        "rows_used": int(used.sum()),
        "rows_left_out": int((~used).sum()),
        "nearest_measured": float(distances[used].min()),
        "rms_db": curve.rms_db,
        "power_mw": power * 1e3,
        "radio": radio,
        "charger": {
            "stand_off": stand_off,
            "transmit_power": args.transmit_power,
            "charge_cost": args.transmit_power / (power * args.efficiency),
        },
    }


def _describe(fit: dict[str, Any]) -> str:
    radio, charger = fit["radio"], fit["charger"]
    stand_off = charger["stand_off"]
    lines = [
        f"{fit['antenna'] or 'Fit'}: P = {radio['a'] * 1e3:.3g} / (d + {radio['b']:.2f})^2 mW, "
        f"{fit['rms_db']:.1f} dB RMS over {fit['rows_used']} rows "
        f"({fit['rows_left_out']} off axis, zero or empty)",
        f"  stand-off {stand_off:.2f} m gives {fit['power_mw']:.1f} mW; "
        f"beta = {charger['charge_cost']:.1f}",
    ]
    if stand_off == Charger.safe_distance:
        lines.append("  that is the safe distance; the wanted power would need less")
    if stand_off < fit["nearest_measured"]:
        lines.append(f"  no row is nearer than {fit['nearest_measured']:g} m; measure there too")
    lines.append("  for the scenario:")
    for section in ("radio", "charger"):
        keys = ", ".join(f"{key}: {value:.4g}" for key, value in fit[section].items())
        lines.append(f"    {section}: {{{keys}{', ...' if section == 'charger' else ''}}}")
    return "\n".join(lines)
