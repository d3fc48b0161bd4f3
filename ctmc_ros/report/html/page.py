"""The mission report: one self-contained HTML file."""

import html
import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from ctmc_ros.report import output
from ctmc_ros.report.history import History
from ctmc_ros.report.html import sections
from ctmc_ros.report.html.markup import as_html
from ctmc_ros.report.html.replay import OtherCar, Replay
from ctmc_ros.report.scenery import COLOURS


def write_report(history: History, path: Path, others: Sequence[OtherCar] = ()) -> str:
    """Write the page. Returns a warning if the map could not be drawn, or an empty string.

    `history` is the mission's replayed journal. `others` are other cars' tours at the same time.
    """
    replay = Replay(history, others)
    texts = {
        "signature": output.SIGNATURE,  # This marks the file as one that we may overwrite.
        "name": history.scenario.name,
        "source": f"{history.date.replace('T', ' ').replace('+00:00', ' UTC')} · "
        f"{history.journal.name}",
        "outcome": history.outcome(),
        "outcome_class": "home" if history.state.finished else "away",
        "warning": replay.scenery.warning,
    }
    page = Template(asset("page.html")).substitute(
        {key: html.escape(text) for key, text in texts.items()},
        colours=colours(),
        style=asset("page.css"),
        script=asset("replay.js"),
        # Escape "<", so that a "</script>" in the data cannot end the page's script element.
        data=json.dumps(replay.data(), separators=(",", ":")).replace("<", r"\u003c"),
        headline=as_html(sections.headline(history)),
        log=as_html(sections.log(history)),
        stops=as_html(sections.stops(history)),
        left_out=as_html(sections.left_out(history)),
        tasks=as_html(sections.tasks(history)),
        energy=as_html(*sections.energy(history)),
    )
    output.write(path, page.encode(errors="replace"))
    return replay.scenery.warning


def colours() -> str:
    """The palette as CSS variables."""
    return " ".join(f"--{name}: {colour};" for name, colour in COLOURS.items())


def asset(name: str) -> str:
    return (files("ctmc_ros.report.html") / name).read_text(encoding="utf-8")
