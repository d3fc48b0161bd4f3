"""All that is wrong or unlikely in a scenario file, its map and its site."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ctmc_ros.model.costs import Costs, paper_costs, real_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.document import Document, read_document
from ctmc_ros.model.files.findings import MAX_FINDINGS, Finding, show
from ctmc_ros.model.files.reading import map_path, scenario_from_document
from ctmc_ros.model.files.slips import likely_slips
from ctmc_ros.model.geometry import distance
from ctmc_ros.model.problem import check_size
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.model.stop import stop_rules
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.nav2_map import map_warnings, read_map
from ctmc_ros.site.pricing import price
from ctmc_ros.site.progress import batches
from ctmc_ros.site.site import Site

_FURTHEST_STOP = 4.0  # multiples of the distance at which a stop begins


class Review(NamedTuple):
    lines: list[str]
    errors: int


def review(path: Path, site: Site | None = None) -> Review:
    """An error is what `ctmc plan` would refuse. Slips are looked for once the fields are valid.

    A caller that has the file's site already may pass it, to save the work.
    """
    document = read_document(path)
    scenario, errors = scenario_from_document(document)
    warnings = [Finding((), document.encoding_note)] if document.encoding_note else []
    _review_map(document, errors, warnings)
    if scenario is not None:
        site = None if errors else _open_site(scenario, site, errors)
        warnings += islice(_slips(scenario, site), MAX_FINDINGS)
    lines = [error.in_file(path, "error: ") for error in document.locate(errors)]
    lines += [warning.in_file(path, "warning: ") for warning in document.locate(warnings)]
    return Review(lines, len(errors))


def _review_map(document: Document, errors: list[Finding], warnings: list[Finding]) -> None:
    name = document.data.get("map") if isinstance(document.data, dict) else None
    if not isinstance(name, str) or any(error.field == ("map",) for error in errors):
        return
    path = map_path(document.path.parent, name)
    try:
        read_map(path)
        warnings += [Finding(("map",), message) for message in map_warnings(path)]
    except InputError as error:
        errors.append(Finding(("map",), str(error)))


def _open_site(scenario: Scenario, site: Site | None, errors: list[Finding]) -> Site | None:
    field = "sensors"
    try:
        check_size(len(scenario.sensors), 0)
        field = "tasks"
        check_size(0, len(scenario.tasks))
        field = "depot"
        site = site or Site(scenario)
        field = "map"
        site.distance(scenario.depot, scenario.depot)  # refuses a map with too many corners
        return site
    except InputError as error:
        errors.append(Finding((field,), str(error).removeprefix(f"{field}: ")))
        return None


def _slips(scenario: Scenario, site: Site | None) -> Iterator[Finding]:
    unreachable = set()
    if site is not None:
        for batch in batches(len(scenario.sensors), 1, "placing stops"):
            index, sensor = batch.start, scenario.sensors[batch.start]
            if not approaches_on(site).to(sensor):
                unreachable.add(sensor.id)
                message = f"{show(sensor.id)} is unreachable: {site.why_unreachable(sensor)}"
                yield Finding(("sensors", index), message)
        yield from _budget(scenario, site)
    yield from likely_slips(scenario, unreachable)


def _budget(scenario: Scenario, site: Site) -> Iterator[Finding]:
    for costs, purpose in (
        (paper_costs(scenario), "any stop"),
        (real_costs(scenario), "any stop of a mission, with its turning and its reserve"),
    ):
        cheapest = math.inf
        for joules in _round_trips(scenario, site, costs):
            cheapest = joules + costs.reserve
            if cheapest <= costs.budget:
                break
        if costs.budget < cheapest < math.inf:
            message = f"{costs.budget:g} J is too small for {purpose}: the cheapest needs"
            yield Finding(("charger", "budget"), f"{message} {cheapest:.1f} J")
            return


def _round_trips(scenario: Scenario, site: Site, costs: Costs) -> Iterator[float]:
    """The least joules so far to charge one sensor alone, trying the nearest first."""
    rows = sorted(enumerate(scenario.sensors, 1), key=lambda row: distance(scenario.depot, row[1]))
    cheapest, reach = math.inf, _FURTHEST_STOP * stop_rules(scenario).begin
    for row, sensor in rows:
        least_metres = 2 * (distance(scenario.depot, sensor) - reach)
        if scenario.distances is None and costs.travel_cost * least_metres > cheapest:
            return
        alone = replace(scenario, sensors=(sensor,), tasks=(), distances=None)
        if (stated := scenario.distances) is not None:
            alone = replace(alone, distances=((0.0, stated[0][row]), (stated[row][0], 0.0)))
        priced = price(alone, site, costs)
        if priced.sensors:
            cheapest = min(cheapest, priced.problem.energy([0]))
            yield cheapest
