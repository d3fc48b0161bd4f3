"""Arguments that several commands share."""

import argparse
import math
from functools import partial
from pathlib import Path

from ctmc_ros.planning.options import ALGORITHMS, DEFAULT_ALGORITHM


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a scenario file, or office, soccer_field, lab or two_cars",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only JSON on standard output")


def add_algorithm(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--algorithm", choices=ALGORITHMS, default=DEFAULT_ALGORITHM, help="default: %(default)s"
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    seed = partial(_whole_number, least=0)
    parser.add_argument("--seed", type=seed, default=0, metavar="N", help="default: %(default)s")


def add_plot(parser: argparse.ArgumentParser, subject: str) -> None:
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="FILE",
        help=f"draw it as .png or .svg; default: the scenario's file name with _{subject}.png",
    )


def picture_path(args: argparse.Namespace, subject: str) -> Path | None:
    """Return the checked path for --plot, or None without that option.

    The default file name ends in `subject`. Matplotlib is slow to import, so only --plot loads it.
    """
    if args.plot is None:
        return None
    from ctmc_ros.report.plots.map_figure import check_picture_path

    path = Path(args.plot or f"{Path(args.scenario).stem}_{subject}.png")
    check_picture_path(path)
    return path


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add --encoding and --decimal, to which the table reader's messages refer."""
    parser.add_argument(
        "--encoding", metavar="NAME", help="of tables that are not Unicode; default: cp1252"
    )
    parser.add_argument(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="'.' or ','; default: what each table's numbers show",
    )


def number_or_nan(text: str) -> float:
    """Parse a number. Other text gives NaN, which fails any check of a range."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def positive_number(text: str) -> float:
    value = number_or_nan(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"needs a number above 0, not {text!r}")
    return value


def positive_count(text: str) -> int:
    return _whole_number(text, least=1)


def _whole_number(text: str, least: int) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"needs a whole number from {least} up, not {text!r}")
    return int(text)
