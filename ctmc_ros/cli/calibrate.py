"""`ctmc calibrate`: fits the radio model or a harvester's curve to measurements."""

import argparse
import json
import math
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ctmc_ros.cli import arguments
from ctmc_ros.hardware.sensors.calibration import fit_harvester, fit_packet_timing, fit_power_curve
from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.harvester import PARTS, Harvester
from ctmc_ros.model.radio import PAPER_RECEIVED_POWER, Radio
from ctmc_ros.model.rating import least_charge_cost, rated_stand_off
from ctmc_ros.model.scenario import Charger
from ctmc_ros.tables.measurements import read_measurements
from ctmc_ros.tables.reading import Row, Table

Fit = dict[str, Any]  # one result, as --json prints it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table",
        metavar="MEASUREMENTS",
        type=Path,
        help="a table with distance_m and rssi_mw, or with input_dbm and efficiency_percent",
    )
    storing = parser.add_mutually_exclusive_group()
    storing.add_argument(
        "--harvester", type=str.lower, choices=PARTS, help="the sensors' harvester, by part"
    )
    for group, flag, default, metavar, meaning in (
        (storing, "--efficiency", Radio.efficiency, "SHARE", "joules stored for each one received"),
        (parser, "--power-mw", PAPER_RECEIVED_POWER * 1e3, "MW", "power at the stand-off"),
        (parser, "--transmit-power", Charger.transmit_power, "W", "what the transmitter draws"),
    ):
        text = f"{meaning}; default: {default:g}"
        group.add_argument(
            flag, type=arguments.positive_number, default=default, metavar=metavar, help=text
        )
    arguments.add_table_options(parser)
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    if args.efficiency > 1:
        raise InputError(f"--efficiency needs a share up to 1, not {args.efficiency:g}")
    table = read_measurements(args.table, args.encoding, args.decimal)
    curves, fits = [], []
    if "distance" not in table.titles or any("efficiency" in row.numbers for row in table.rows):
        curves = _fit_each(table, "efficiency", ("harvester", "source"), _fit_efficiency)
    if "distance" in table.titles:
        harvester = PARTS.get(args.harvester)
        if harvester is None and len(curves) == 1 and args.efficiency == Radio.efficiency:
            harvester = Harvester.from_table(curves[0]["radio"]["harvester"])
        fits = _fit_each(
            table, "distance", ("antenna",), lambda rows: _fit_link(rows, harvester, args)
        )
    for note in table.notes:
        print(note, file=sys.stderr)
    if args.json:
        print(json.dumps({"fits": fits, "harvesters": curves}))
    else:
        print(*map(_describe_efficiency, curves), *map(_describe_link, fits), sep="\n\n")
    return 0


def _fit_each(
    table: Table, measured: str, labels: Sequence[str], fit: Callable[[Sequence[Row]], Fit]
) -> list[Fit]:
    """Group the rows by their `labels` columns, and fit each group that has `measured` values."""
    groups = defaultdict(list)
    for row in table.rows:
        groups[tuple(row.texts.get(label) for label in labels)].append(row)
    measured_groups = {
        names: rows
        for names, rows in groups.items()
        if any(row.numbers.keys() >= {measured, "rssi"} for row in rows)
    }
    fits = []
    # If no group has any values, `fit` is still called, so that it reports what is missing.
    for names, rows in (measured_groups or groups).items():
        try:
            fits.append({**dict(zip(labels, names, strict=True)), **fit(rows)})
        except InputError as error:
            raise InputError(
                ": ".join([str(table.path), *filter(None, names), str(error)])
            ) from None
    return fits


def _column(rows: Sequence[Row], name: str, empty: float = 0.0) -> Floats:
    """Return one column's numbers, with `empty` in place of empty cells."""
    return np.array([row.numbers.get(name, empty) for row in rows])


def _row_counts(used: Mask) -> Fit:
    return {"rows_used": int(used.sum()), "rows_left_out": int((~used).sum())}


def _fit_efficiency(rows: Sequence[Row]) -> Fit:
    """Fit a harvester's efficiency against the received power."""
    powers, shares = _column(rows, "rssi"), _column(rows, "efficiency", math.nan)
    used = (powers > 0) & ~np.isnan(shares)
    powers, shares = powers[used], shares[used]
    harvester = fit_harvester(powers, shares)
    inside = powers.clip(*harvester.rated)
    return {
        **_row_counts(used),
        "rms": float(np.sqrt(np.mean((harvester.stored_power(inside) / inside - shares) ** 2))),
        "radio": {"harvester": harvester.curve},
    }


def _fit_link(rows: Sequence[Row], harvester: Harvester | None, args: argparse.Namespace) -> Fit:
    """Fit the received power against distance, and derive the stand-off and charging cost."""
    distances, powers = _column(rows, "distance"), _column(rows, "rssi")
    used = (_column(rows, "angle") == 0) & (distances > 0) & (powers > 0)
    curve = fit_power_curve(distances[used], powers[used])
    keys: dict[str, Any] = {"a": curve.a, "b": curve.b}
    if harvester is None:
        keys["efficiency"] = args.efficiency
    else:
        keys["harvester"] = harvester.name or harvester.curve
    if timing := fit_packet_timing(powers, _column(rows, "packets_per_s")):
        keys["packet_energy"], keys["packet_pause"] = timing
    radio = Radio(curve.a, curve.b, efficiency=args.efficiency, harvester=harvester)
    wanted = radio.range_for(args.power_mw * 1e-3)
    stand_off = max(rated_stand_off(radio, wanted), Charger.safe_distance)
    charge_cost = least_charge_cost(radio, stand_off, args.transmit_power)
    if math.isinf(charge_cost):
        raise InputError(
            f"the harvester stores nothing of the {radio.power(stand_off) * 1e3:.2g} mW at "
            f"{stand_off:.2f} m; check the units, or raise --power-mw"
        )
    return {
        **_row_counts(used),
        "nearest_measured": float(distances[used].min()),
        "rms_db": curve.rms_db,
        "power_mw": float(radio.power(stand_off)) * 1e3,
        "radio": keys,
        "charger": {
            "stand_off": stand_off,
            "transmit_power": args.transmit_power,
            "charge_cost": charge_cost,
        },
    }


def _describe_efficiency(fit: Fit) -> str:
    curve = fit["radio"]["harvester"]
    name = ", ".join(filter(None, (fit["harvester"], fit["source"]))) or "Harvester"
    power, share = max(curve, key=lambda row: row[1])
    rows = [f"[{watts:g}, {stored:g}]," for watts, stored in curve]
    return "\n".join(
        [
            f"{name}: {curve[0][0] * 1e3:.3g} to {curve[-1][0] * 1e3:.3g} mW, at best "
            f"{100 * share:.0f} % at {power * 1e3:.3g} mW, {100 * fit['rms']:.1f} points RMS over "
            f"{fit['rows_used']} rows ({fit['rows_left_out']} zero or empty)",
            "  for the scenario:",
            "    radio:",
            "      harvester: [  # W received, share stored",
            *(" " * 8 + " ".join(rows[first : first + 4]) for first in range(0, len(rows), 4)),
            "      ]",
        ]
    )


def _describe_link(fit: Fit) -> str:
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
        lines.append("  that is the safe distance; the wanted power would need a shorter one")
    if stand_off < fit["nearest_measured"]:
        lines.append(f"  no row is nearer than {fit['nearest_measured']:g} m; measure there too")
    lines.append("  for the scenario:")
    lines.append(f"    radio: {{{_yaml_keys(radio)}}}")
    lines.append(f"    charger: {{{_yaml_keys(charger)}, ...}}")
    return "\n".join(lines)


def _yaml_keys(section: Fit) -> str:
    return ", ".join(f"{key}: {_yaml_value(value)}" for key, value in section.items())


def _yaml_value(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else json.dumps(value).strip('"')
