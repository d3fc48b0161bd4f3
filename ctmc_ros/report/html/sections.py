"""The mission report's cards and tables, as static HTML made from a replayed journal."""

from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from xml.etree.ElementTree import Element

from ctmc_ros.model.geometry import path_length
from ctmc_ros.model.plan import by_task
from ctmc_ros.report.history import FirstPlan, History
from ctmc_ros.report.html.markup import Content, bar, table, tag
from ctmc_ros.report.stop_outcomes import OutcomeKind, SensorOutcome
from ctmc_ros.report.wording import clock

_USES = {"travel": "Driving", "charge": "Transmitting", "parked": "Standing"}


def headline(history: History) -> Element:
    state, scenario, plan = history.state, history.scenario, history.plan or FirstPlan()
    metres = sum(path_length(track) for track in history.tracks())
    facts = [
        (
            "Utility delivered",
            f"{sum(history.earned.values()):.1f}",
            f"{sum(plan.earned.values()):.1f} planned" if history.plan else "no plan was made",
        ),
        (
            "Sensors charged",
            f"{len(state.charged)} of {len(scenario.sensors)}",
            f"{len(plan.gains)} planned, {len(state.skipped)} skipped",
        ),
        ("Energy spent", f"{state.spent:.0f} J", f"of a budget of {scenario.charger.budget:g} J"),
        ("Time", f"{clock(state.time)} min", f"{metres:.1f} m driven"),
    ]
    if state.ending and (fell_short := state.fell_short()):
        facts.append(("Stops that fell short", str(len(fell_short)), ", ".join(fell_short)))
    return cards(facts)


def cards(facts: list[tuple[str, str, str]]) -> Element:
    """A card for each fact, which is a title, a figure and a remark."""
    return tag(
        "div.cards",
        *(tag("div", tag("small", a), tag("strong", b), tag("small", c)) for a, b, c in facts),
    )


def log(history: History) -> Element:
    entries = (
        tag("li", tag("button", tag("time", clock(time)), tag("span", words), data_time=str(time)))
        for time, words in history.log
    )
    return tag("ol", *entries, id="log")


def stops(history: History) -> Element:
    """A table of the first plan's sensors, and of any other sensors that were charged."""
    gains = (history.plan or FirstPlan()).gains
    shown = {*gains, *history.state.charged, *history.state.shortfalls}
    outcomes = {key: outcome for key, outcome in history.sensor_outcomes.items() if key in shown}
    if not outcomes:
        return tag("p", "No stop was planned at the start, and none was made.")
    most = max(max(gains.get(key, 0.0), history.gain(key)) for key in outcomes)
    rows: list[list[Content]] = [
        [
            key,
            _amount(gains.get(key, 0.0)),
            _amount(history.gain(key)),
            _paired_bars(gains.get(key, 0.0), history.gain(key), most),
            _shares(history.allocation.get(key, {})),
            tag(
                "span",
                _badge(outcome.kind),
                " " if key in gains else " Added at a replan. ",
                _sentence(outcome.reason),
            ),
        ]
        for key, outcome in outcomes.items()
    ]
    titles = ["Sensor", "Planned (J)", "Delivered (J)", "", "Serves", "What happened"]
    return table(titles, rows, numbers=(1, 2))


def left_out(history: History) -> Element:
    """A table of the sensors that got no charge at a stop, grouped by the reason."""
    groups: dict[SensorOutcome, list[str]] = {}
    for key, outcome in history.sensor_outcomes.items():
        if key not in history.state.charged:
            groups.setdefault(outcome._replace(time=0.0), []).append(key)
    if not groups:
        return tag("p", "None: the car charged every sensor.")
    rows: list[list[Content]] = [
        [_badge(outcome.kind), _sentence(outcome.reason), ", ".join(ids)]
        for outcome, ids in groups.items()
    ]
    return table(["Outcome", "Why", "Sensors"], rows, numbers=())


def tasks(history: History) -> Element:
    planned, servers = (history.plan or FirstPlan()).earned, by_task(history.allocation)
    rows: list[list[Content]] = [
        [
            task.id,
            _amount(task.threshold),
            _amount(planned.get(task.id, 0.0)),
            _amount(history.earned[task.id]),
            _paired_bars(planned.get(task.id, 0.0), history.earned[task.id], task.threshold),
            _shares(servers[task.id]) if task.id in servers else tag("span.faint", "unserved"),
        ]
        for task in history.scenario.tasks
    ]
    titles = ["Task", "Threshold", "Planned", "Delivered", "", "Served by"]
    return table(titles, rows, numbers=(1, 2, 3))


def energy(history: History) -> list[Element]:
    state, budget = history.state, history.scenario.charger.budget
    totals = [("First plan", history.plan.energy)] if history.plan else []
    totals.append(("Mission", state.energy))
    stored = sum(map(history.gain, history.scenario.sensor_by_id))
    left = budget - state.spent
    summary = (
        f"Of the {state.energy['charge']:.0f} J spent on transmitting, the sensors stored an "
        f"estimated {_amount(stored)} J. {abs(left):.0f} J "
        + ("of the budget are left." if left >= 0 else "more than the budget were spent.")
    )
    whole = max(budget, *(sum(parts.values()) for _, parts in totals))
    legs = _energy_by_leg(history)
    largest = max((sum(parts.values()) for _, parts in legs), default=0.0)
    elements = [tag("p", summary), _energy_table("Against the budget", totals, whole)]
    if legs:
        elements.append(_energy_table("Stop by stop", legs, largest))
    return elements


def _energy_by_leg(history: History) -> list[tuple[str, Mapping[str, float]]]:
    """Split the joules by use into rows: each stop and its drive, the path home, and the rest."""
    legs: dict[tuple[str | None, bool], Counter[str]] = {}
    for before, after in pairwise(history.frames):
        leg = legs.setdefault((before.sensor_id, before.phase == "returning"), Counter())
        leg.update({use: after.energy[use] - before.energy[use] for use in _USES})
    if between_stops := legs.pop((None, False), None):
        legs[None, False] = between_stops  # move this row to the end
    return [
        (sensor_id or ("The path home" if home else "Between stops"), parts)
        for (sensor_id, home), parts in legs.items()
        if sum(parts.values()) >= 0.05  # J; less would be shown as 0.0
    ]


def _energy_table(
    title: str, lines: list[tuple[str, Mapping[str, float]]], whole: float
) -> Element:
    rows: list[list[Content]] = [
        [
            name,
            # A battery's correction can be slightly negative; adding 0.0 avoids "-0.0".
            *(f"{round(parts.get(use, 0.0), 1) + 0.0:.1f}" for use in _USES),
            f"{sum(parts.values()):.1f}",
            bar(dict(parts), whole),
        ]
        for name, parts in lines
    ]
    titles = [title, *(f"{name} (J)" for name in _USES.values()), "Total (J)", ""]
    return table(titles, rows, numbers=(1, 2, 3, 4))


def _amount(value: float) -> str:
    return f"{value:.2f}" if value == 0 or value >= 0.005 else f"{value:.1g}"


def _paired_bars(planned: float, delivered: float, whole: float) -> Element:
    return tag("div.pair", bar({"planned": planned}, whole), bar({"delivered": delivered}, whole))


def _shares(joules: Mapping[str, float]) -> str:
    largest_first = sorted(joules, key=lambda key: -joules[key])
    return ", ".join(f"{key}\u00a0({_amount(joules[key])}\u00a0J)" for key in largest_first)


def _badge(kind: OutcomeKind) -> Element:
    return tag(f"span.badge {kind.name.lower()}", kind.value)


def _sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."
