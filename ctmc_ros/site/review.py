"""Finds the errors and the likely mistakes in a scenario file, its map and its site."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ctmc_ros.model.costs import Costs, paper_costs, real_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.document import Document, read_document
from ctmc_ros.model.files.findings import MAX_FINDINGS, Field, Finding, show
from ctmc_ros.model.files.reading import map_path, scenario_from_document
from ctmc_ros.model.files.warnings import of_car, scenario_warnings
from ctmc_ros.model.geometry import distance
from ctmc_ros.model.problem import check_kinds, check_size
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.model.stop import stop_rules
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.fleet import kind_of
from ctmc_ros.site.nav2_map import map_warnings, read_map
from ctmc_ros.site.pricing import price
from ctmc_ros.site.progress import batches
from ctmc_ros.site.site import Site

_FURTHEST_STOP = 4.0  # a car stops within this multiple of the distance at which RF first goes on


class Review(NamedTuple):
    lines: list[str]  # the errors, and then the warnings
    errors: int  # how many of the lines are errors


def review(
    path: Path,
    site: Site | None = None,
    extra_warnings: Callable[[Scenario, Site], Iterable[Finding]] | None = None,
) -> Review:
    """Returns a file's errors, which `ctmc plan` would refuse, and its warnings.

    Most warnings are found only once all fields are valid. A caller that already has the scenario's
    `Site` may pass it, so that it is not built again. `extra_warnings` is called if there is no
    error.
    """
    document = read_document(path)
    scenario, errors = scenario_from_document(document)
    warnings = [Finding((), document.encoding_note)] if document.encoding_note else []
    _review_map(document, errors, warnings)
    if scenario is not None:
        sites = [] if errors else _make_sites(scenario, site, errors)
        warnings += islice(_warnings(scenario, sites), MAX_FINDINGS)
        if extra_warnings and sites:
            warnings += islice(extra_warnings(scenario, sites[0]), MAX_FINDINGS)
    lines = [error.in_file(path, "error: ") for error in document.locate(errors)]
    lines += [warning.in_file(path, "warning: ") for warning in document.locate(warnings)]
    return Review(lines, len(errors))


def _review_map(document: Document, errors: list[Finding], warnings: list[Finding]) -> None:
    """Adds the findings on the scenario's map to the two lists."""
    name = document.data.get("map") if isinstance(document.data, dict) else None
    if not isinstance(name, str) or any(error.field == ("map",) for error in errors):
        return
    path = map_path(document.path.parent, name)
    try:
        read_map(path)
        warnings += [Finding(("map",), message) for message in map_warnings(path)]
    except InputError as error:
        errors.append(Finding(("map",), str(error)))


def _make_sites(scenario: Scenario, site: Site | None, errors: list[Finding]) -> list[Site]:
    """Returns a site for each car. If that fails, it adds to `errors` and returns an empty list."""
    sizes = {"sensors": (len(scenario.sensors), 0), "tasks": (0, len(scenario.tasks))}
    for key, size in sizes.items():
        try:
            check_size(*size)
        except InputError as error:
            errors.append(Finding((key,), str(error)))
            return []
    sites = []
    for index, car in enumerate(scenario.cars):
        shared = (car.depot, car.charger.radius) == (scenario.depot, scenario.charger.radius)
        field: Field = ("depot",) if shared else ("fleet", index, "depot")
        try:
            site = site or Site(scenario.with_car(car))
            sites.append(site.of_car(car) if scenario.fleet else site)
            field = ("map",)
            sites[-1].distance(car.depot, car.depot)  # refuses a map with too many corners
        except InputError as error:
            finding = Finding(field, str(error).removeprefix(f"{field[-1]}: "))
            if finding not in errors:
                errors.append(finding)
    try:
        check_kinds(len({kind_of(car) for car in scenario.cars}), len(scenario.sensors))
    except InputError as error:
        errors.append(Finding(("fleet",), str(error)))
    return [] if errors else sites


def _warnings(scenario: Scenario, sites: Sequence[Site]) -> Iterator[Finding]:
    """Yields the warnings on a scenario. Checks that need a site are skipped without `sites`."""
    unreachable = set()
    for batch in batches(len(scenario.sensors), 1, "placing stops"):
        index, sensor = batch.start, scenario.sensors[batch.start]
        if sites and not any(approaches_on(site).to(sensor) for site in sites):
            unreachable.add(sensor.id)
            message = f"{show(sensor.id)} is unreachable: {sites[0].why_unreachable(sensor)}"
            yield Finding(("sensors", index), message)
    for index, (car, site) in enumerate(zip(scenario.cars, sites, strict=False)):
        for finding in _budget_warnings(scenario.with_car(car), site):
            yield of_car(index, finding) if scenario.fleet else finding
    yield from scenario_warnings(scenario, unreachable)


def _budget_warnings(scenario: Scenario, site: Site) -> Iterator[Finding]:
    """Yields a warning if the budget covers no stop, at the paper's costs or at real costs."""
    for costs, purpose in (
        (paper_costs(scenario), "any stop"),
        (real_costs(scenario), "any stop of a mission, with its turning and its reserve"),
    ):
        cheapest = _cheapest_round_trip(scenario, site, costs) + costs.reserve
        if costs.budget < cheapest < math.inf:
            message = f"{costs.budget:g} J is too small for {purpose}: the cheapest needs"
            yield Finding(("charger", "budget"), f"{message} {cheapest:.1f} J")
            return


def _cheapest_round_trip(scenario: Scenario, site: Site, costs: Costs) -> float:
    """Returns the joules of the cheapest one-stop tour.

    The search ends early at the first tour that fits the budget, and returns that tour's joules.
    """
    rows = sorted(enumerate(scenario.sensors, 1), key=lambda row: distance(scenario.depot, row[1]))
    cheapest, reach = math.inf, _FURTHEST_STOP * stop_rules(scenario).begin
    for row, sensor in rows:
        least_metres = 2 * (distance(scenario.depot, sensor) - reach)
        if scenario.distances is None and costs.travel_cost * least_metres > cheapest:
            break
        alone = replace(scenario, sensors=(sensor,), tasks=(), distances=None)
        if (stated := scenario.distances) is not None:
            alone = replace(alone, distances=((0.0, stated[0][row]), (stated[row][0], 0.0)))
        priced = price(alone, site, costs)
        if priced.sensors:
            cheapest = min(cheapest, priced.problem.energy([0]))
        if cheapest + costs.reserve <= costs.budget:
            break
    return cheapest
