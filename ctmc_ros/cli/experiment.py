"""`ctmc experiment`: the paper's sweeps, as a table, a CSV file and plots."""

import argparse
import csv
import itertools
from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path
from statistics import fmean

from tqdm import tqdm

from ctmc_ros.cli import arguments
from ctmc_ros.cli.table import format_table
from ctmc_ros.model.errors import InputError
from ctmc_ros.planning.experiment import COMPARED, SWEEPS, Run, Sweep, curve, ratios, run_point
from ctmc_ros.report.plots.experiment import plot_sweeps

_CSV_FORMAT = 1  # the version of runs.csv's layout, which each row states
_FILES = ("runs.csv", "utility.png", "charge_share.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("experiment"),
        metavar="FOLDER",
        help=f"for {', '.join(_FILES)}; default: %(default)s",
    )
    parser.add_argument(
        "--sweep",
        action="append",
        choices=[sweep.name for sweep in SWEEPS],
        help="only this sweep; may be repeated",
    )
    parser.add_argument(
        "--runs",
        type=arguments.positive_count,
        default=10,
        metavar="N",
        help="random instances for each point; default: %(default)s",
    )
    arguments.add_seed(parser)
    parser.add_argument(
        "--time-limit",
        type=arguments.positive_number,
        default=10.0,
        metavar="S",
        help="for each search for the optimum; default: %(default)g",
    )
    parser.add_argument("--force", action="store_true", help="replace earlier results")


def run(args: argparse.Namespace) -> int:
    paths = [args.output / name for name in _FILES]
    table, utility_plot, share_plot = paths
    for path in paths:
        if path.exists() and not args.force:
            raise InputError(f"{path} exists; choose another folder with -o, or add --force")
    if args.output.exists() and not args.output.is_dir():
        raise InputError(f"{args.output} is not a folder")
    args.output.mkdir(parents=True, exist_ok=True)

    sweeps = [sweep for sweep in SWEEPS if not args.sweep or sweep.name in args.sweep]
    points = [(sweep, value) for sweep in sweeps for value in sweep.values]
    instances = itertools.product(points, range(args.seed, args.seed + args.runs))
    runs: list[Run] = []
    # The file is line-buffered, so that an interrupted experiment keeps its results so far.
    with table.open("w", newline="", encoding="utf-8", buffering=1) as stream:
        writer = csv.writer(stream)
        writer.writerow(["format", *(field.name for field in fields(Run))])
        for (sweep, value), seed in tqdm(instances, total=len(points) * args.runs, unit="problem"):
            for result in run_point(sweep, value, seed, args.time_limit):
                writer.writerow([_CSV_FORMAT, *astuple(result)])
                runs.append(result)
    plot_sweeps(runs, sweeps, utility_plot, charge_share=False)
    plot_sweeps(runs, sweeps, share_plot, charge_share=True)

    header = ["sweep", "RC-ratio over RAN", "RC-ratio of OPT", "refined of OPT", "OPT proven"]
    header.append("charging: RAN, RC-ratio, OPT")
    print(format_table(header, [_summary(runs, sweep) for sweep in sweeps], "<>>>>>"))
    print("\n'over' is the mean gain over a sweep's points, and 'of' is the lowest ratio.")
    print("Where OPT is not proven, it is the best plan that `exact` found in its time limit.")
    print(f"Wrote {', '.join(map(str, paths))}")
    return 0


def _summary(runs: Sequence[Run], sweep: Sweep) -> list[str]:
    """Return a sweep's row of the table. RAN and OPT are the paper's random and optimal plans."""
    ran, rc_ratio, refined, opt = (curve(runs, sweep, algorithm) for algorithm in COMPARED)
    proofs = [run.optimal for run in runs if (run.sweep, run.algorithm) == (sweep.name, "exact")]
    shares = [fmean(point.charge_share for point in points) for points in (ran, rc_ratio, opt)]
    return [
        sweep.name,
        f"{fmean(ratios(rc_ratio, ran)) - 1:+.1%}",
        f"{min(ratios(rc_ratio, opt)):.1%}",
        f"{min(ratios(refined, opt)):.1%}",
        f"{sum(proofs)} of {len(proofs)}",
        ", ".join(f"{share:.1%}" for share in shares),
    ]
