"""Several cars' tours as one picture: the paths driven, and which car charged each sensor."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ctmc_ros.report.history import History
from ctmc_ros.report.labels import Label
from ctmc_ros.report.plots.map_figure import MapFigure, plain_style, verbatim
from ctmc_ros.report.scenery import COLOURS, Scenery, car_colour
from ctmc_ros.report.wording import shorten


def plot_fleet(title: str, tours: Mapping[str, Sequence[History]], path: Path) -> None:
    """`tours` maps car ids, in fleet order, to replayed journals. At least one must be given."""
    histories = [history for each in tours.values() for history in each]
    scenario = histories[0].scenario
    driven = [pose for history in histories for track in history.tracks() for pose in track]
    charged = {key for history in histories for key in history.state.charged}
    skipped = {key for history in histories for key in history.state.skipped} - charged
    with plain_style():
        picture = MapFigure(scenario, Scenery(scenario, driven))
        spent = (f"{car} {sum(h.state.spent for h in each):.0f} J" for car, each in tours.items())
        picture.heading(
            f"{shorten(title, 36)}: {len(charged)} of {len(scenario.sensors)} sensors charged",
            shorten("  ·  ".join(spent), 80),
        )
        others = [sensor for sensor in scenario.sensors if sensor.id not in charged]
        picture.mark(others, "not charged", mfc="white", mec=COLOURS["faint"], mew=0.8)
        for rank, (car, each) in enumerate(tours.items()):
            for history in each:
                _draw_tour(picture, history, verbatim(f"car {shorten(car)}"), car_colour(rank))
        crossed = [sensor for sensor in others if sensor.id in skipped]
        size = 0.6 * picture.marker_size
        picture.mark(crossed, "skipped", marker="x", ms=size, mew=2, color=COLOURS["trouble"])
        visited = charged | skipped
        picture.label([Label(shorten(s.id), s.x, s.y, s.id in visited) for s in scenario.sensors])
        picture.save(path)


def _draw_tour(picture: MapFigure, history: History, name: str, colour: str) -> None:
    scenario, state = history.scenario, history.state
    for track in history.tracks():
        picture.route(track, name, arrows=True, color=colour, lw=1.6)
    picture.mark([scenario.sensor_by_id[key] for key in state.charged], color=colour, mew=0)
    picture.mark([scenario.depot], marker="s", color=colour, ms=9, zorder=7)
    if state.pose is not None and not state.finished:
        picture.mark(
            [state.pose], "car, last seen", marker="D", ms=8, color=COLOURS["beam"], zorder=7
        )
