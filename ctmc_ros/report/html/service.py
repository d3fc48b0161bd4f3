"""The service's page: one HTML file with no script, written to the folder of the store."""

import html
from collections.abc import Sequence
from pathlib import Path
from string import Template
from xml.etree.ElementTree import Element

from ctmc_ros.report import output
from ctmc_ros.report.html.markup import as_html, tag
from ctmc_ros.report.html.page import asset, colours
from ctmc_ros.report.html.sections import cards
from ctmc_ros.report.html.tours import TourSection
from ctmc_ros.service import store
from ctmc_ros.service.estimates import Estimate
from ctmc_ros.service.state import ServiceState
from ctmc_ros.service.status import local_time, next_tour, zone_name
from ctmc_ros.service.store import PeriodRecord, Snapshot

_SHOWN_PERIODS = 100
_WIDTH, _HEIGHT = 1000, 100  # a chart's size in SVG units; the page stretches the chart to fit


def write_service_page(folder: Path) -> Path:
    """Write the page, and any missing replay pages of its tours. Returns the page's path."""
    snapshot = store.read(folder)
    state, periods = snapshot.state, snapshot.periods[-_SHOWN_PERIODS:]
    tours = [tour for tour in snapshot.tours if not periods or tour.period >= periods[0].number]
    section, single_mission = TourSection(folder, state, tours), state.first_plan is not None
    needs = [tag("li", need) for need in state.needs()]
    texts = {
        "signature": output.SIGNATURE,
        "name": state.name,
        "kind": "mission" if single_mission else "service",
        "moment": _moment(state),
    }
    page = Template(asset("service.html")).substitute(
        {key: html.escape(text) for key, text in texts.items()},
        colours=colours(),
        style=asset("page.css") + asset("service.css"),
        headline=as_html(
            _mission_headline(snapshot) if single_mission else _headline(snapshot, periods)
        ),
        picture=as_html(*section.picture()),
        needs=as_html(tag("ul.warning", *needs) if needs else tag("p", "Nothing.")),
        utility=as_html(*_utility(state, periods)),
        sensors=as_html(*(_sensor(key, snapshot, periods) for key in state.sensors)),
        tours=as_html(section.table()),
    )
    output.write(folder / store.PAGE, page.encode(errors="replace"))
    return folder / store.PAGE


def _moment(state: ServiceState) -> str:
    sentences = [f"As of {local_time(state, state.time)}."] if state.time else []
    sentences.append(f"Times are in {zone_name(state)}.")
    if state.hours and state.first_plan is None:
        sentences.append(f"Hours: {state.hours}.")
    return " ".join(sentences)


def _headline(snapshot: Snapshot, periods: Sequence[PeriodRecord]) -> Element:
    state = snapshot.state
    span = periods[-1].number - periods[0].number + 1 if periods else 0
    mean = sum(period.utility for period in periods) / (span or 1)
    return cards(
        [
            *_cars(snapshot),
            ("Next tour", next_tour(state), f"{state.tours} so far"),
            ("Utility a period", f"{mean:.1f}", f"of {state.most_utility:g}, over {span} periods"),
        ]
    )


def _mission_headline(snapshot: Snapshot) -> Element:
    delivered = f"{snapshot.periods[-1].utility:.1f}" if snapshot.periods else "not yet"
    planned = f"{(snapshot.state.first_plan or {})['utility']:.1f} planned"
    return cards([("Utility delivered", delivered, planned), *_cars(snapshot)])


def _cars(snapshot: Snapshot) -> list[tuple[str, str, str]]:
    state = snapshot.state
    if len(state.cars) < 2:
        return [("The car", state.activity, f"in period {state.period}")]
    single_mission = state.first_plan is not None
    return [
        (
            f"Car {key}",
            "home" if single_mission and car.phase == "docked" else car.activity,
            f"{car.spent:.0f} J" + ("" if single_mission else f" in period {state.period}"),
        )
        for key, car in state.cars.items()
    ]


def _utility(state: ServiceState, periods: Sequence[PeriodRecord]) -> list[Element]:
    if not periods:
        return [tag("p", "No period has its allocation yet.")]
    first, last, most = periods[0], periods[-1], state.most_utility
    top = max(most, *(period.utility for period in periods)) or 1.0
    width = _WIDTH / (last.number - first.number + 1)
    bars = []
    for period in periods:
        height = _HEIGHT * period.utility / top
        box = {"x": (period.number - first.number + 0.1) * width, "y": _HEIGHT - height}
        box |= {"width": 0.8 * width, "height": height}
        start = local_time(state, period.start)
        words = f"Period {period.number}, from {start}: {period.utility:.1f}"
        bars.append(tag("rect", tag("title", words), **{k: f"{v:.2f}" for k, v in box.items()}))
    ends = [f"Period {each.number}, {local_time(state, each.start)}" for each in (first, last)]
    remark = ", with every task met" if top == most else ""
    return [
        tag("p.faint", f"The top is {top:g}{remark}."),
        _chart("Utility by period", *bars),
        tag("div.ends", *(tag("small", end) for end in dict.fromkeys(ends))),
    ]


def _sensor(key: str, snapshot: Snapshot, periods: Sequence[PeriodRecord]) -> Element:
    estimate, now = snapshot.state.sensors[key], snapshot.state.time or 0.0
    points = [
        (time, held[key])
        for period in periods
        for time, held in ((period.start, period.opening), (period.allotted_at, period.charged))
        if key in held
    ]
    points.append((now, estimate.held))
    began = min(periods[0].start if periods else now, now)
    scale = _WIDTH / (now - began or 1.0), _HEIGHT / (estimate.capacity or 1.0)
    places = [((time - began) * scale[0], _HEIGHT - joules * scale[1]) for time, joules in points]
    outline = [(places[0][0], _HEIGHT), *places, (places[-1][0], _HEIGHT)]
    area = tag("polygon", points=" ".join(f"{x:.0f},{y:.0f}" for x, y in outline))
    return tag(
        "figure.missed" if estimate.misses else "figure",
        tag("figcaption", tag("b", key), tag("small", _caption(estimate))),
        _chart(f"The charge of {key} over time", area),
    )


def _caption(estimate: Estimate) -> str:
    if estimate.misses:
        return estimate.why_missed
    drain = f", drain {1e6 * estimate.drain:.3g} µW" if estimate.watched else ""
    return f"{estimate.held:.2f} of {estimate.capacity:g} J{drain}"


def _chart(label: str, *shapes: Element) -> Element:
    box = f"0 0 {_WIDTH} {_HEIGHT}"
    return tag(
        "svg", *shapes, viewBox=box, preserveAspectRatio="none", role="img", aria_label=label
    )
