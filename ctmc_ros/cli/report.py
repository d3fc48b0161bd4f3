"""`ctmc report`: a mission's journal as an HTML page."""

import argparse
import sys
from pathlib import Path

from ctmc_ros.mission.journal import SUFFIX, newest_journal
from ctmc_ros.model.errors import InputError
from ctmc_ros.report.history import History
from ctmc_ros.report.html.page import write_report
from ctmc_ros.report.html.service import write_service_page
from ctmc_ros.service import store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "journal",
        type=Path,
        metavar="JOURNAL",
        help="a journal, a folder for its newest one, or a fleet's folder",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: beside the journal, as .html"
    )


def run(args: argparse.Namespace) -> int:
    if (args.journal / store.FILE).is_file() and not newest_journal(args.journal):
        if args.output:
            raise InputError("--output: a fleet's page stays in its folder, beside its replays")
        print(write_service_page(args.journal))
        return 0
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
