"""`ctmc report`: a mission's journal as an HTML page."""

import argparse
import sys
from pathlib import Path

from ctmc_ros.mission.journal import SUFFIX, newest_journal
from ctmc_ros.model.errors import InputError
from ctmc_ros.report.history import History
from ctmc_ros.report.html.page import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "journal", type=Path, metavar="JOURNAL", help="a journal, or a folder for its newest one"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: beside the journal, as .html"
    )


def run(args: argparse.Namespace) -> int:
    journal = _find(args.journal)
    path = args.output or journal.with_suffix(".html")
    if warning := write_report(History(journal), path):
        print(f"ctmc report: {warning}", file=sys.stderr)
    print(path)
    return 0


def _find(path: Path) -> Path:
    if not path.exists():
        raise InputError(f"{path}: there is no such journal")
    journal = newest_journal(path) if path.is_dir() else path
    if journal is None:
        raise InputError(f"{path}: this folder has no journal, such as 0001-DATE{SUFFIX}")
    return journal
