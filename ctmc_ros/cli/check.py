"""`ctmc check`: all of a scenario's errors at once, and its likely slips."""

import argparse
from collections.abc import Iterator

from ctmc_ros.cli.progress import site_progress
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import MAX_FINDINGS, Finding
from ctmc_ros.model.files.reading import find_scenario
from ctmc_ros.model.files.schema import SCHEMA_FILE
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.site.review import review
from ctmc_ros.traffic.berths import moved_in_words, with_berths


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument(
        "scenario",
        nargs="?",
        metavar="SCENARIO",
        help="a scenario file, or office, soccer_field, lab or two_cars",
    )
    choice.add_argument("--schema", action="store_true", help="print the JSON Schema for editors")


def run(args: argparse.Namespace) -> int:
    if args.schema:
        print(SCHEMA_FILE.read_text(encoding="utf-8"), end="")
        return 0
    with site_progress():
        lines, errors = review(find_scenario(args.scenario), more=_berths)
    summary = (
        f"{args.scenario}: {_count(errors, 'error')}, {_count(len(lines) - errors, 'warning')}"
    )
    if max(errors, len(lines) - errors) >= MAX_FINDINGS:
        summary += "; there may be more"
    if errors:
        raise InputError("\n".join([summary, *lines]))
    print(*lines, summary, sep="\n")
    return 0


def _berths(scenario: Scenario) -> Iterator[Finding]:
    """Where cars that share a depot have to stand. Stated distances are for planning only."""
    if scenario.distances is None:
        try:
            words = moved_in_words(scenario, with_berths(scenario))
        except InputError as error:
            words = str(error).removeprefix("fleet: ")
        if words:
            yield Finding(("fleet",), words)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
