"""The tours section of a service's page: a table, replay pages, and a map of a fleet's tours."""

import base64
import contextlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote
from xml.etree.ElementTree import Element

from ctmc_ros.model.errors import InputError
from ctmc_ros.report.history import History
from ctmc_ros.report.html.markup import Content, table, tag
from ctmc_ros.report.html.page import write_report
from ctmc_ros.report.html.replay import OtherCar
from ctmc_ros.report.scenery import car_colour
from ctmc_ros.report.wording import clock
from ctmc_ros.service.booking import journals_after
from ctmc_ros.service.state import ServiceState
from ctmc_ros.service.status import local_time
from ctmc_ros.service.store import TourRecord

PICTURE = "tours.png"


class TourSection:
    def __init__(self, folder: Path, state: ServiceState, tours: Sequence[TourRecord]) -> None:
        self._folder, self._state, self._tours = folder, state, tours
        self._history = lru_cache(maxsize=2 * len(state.cars))(History)

    def table(self) -> Element:
        """The table of tours. It writes the linked replays that are missing or out of date."""
        if not self._tours:
            return tag("p", "None yet.")
        titles = ["Period", "Start", "Min", "Car J", "Car", "Given (J)", "Outcome", ""]
        rows: list[list[Content]] = [
            [
                str(tour.period),
                local_time(self._state, tour.start),
                clock(tour.seconds),
                f"{tour.energy:.0f}",
                tour.car,
                ", ".join(f"{key}\u00a0{joules:.2g}" for key, joules in tour.given.items()),
                tour.message,
                self._replay(tour),
            ]
            for tour in reversed(self._tours)
        ]
        if not any(tour.car for tour in self._tours):  # only a fleet's tours name their cars
            column = titles.index("Car")
            del titles[column]
            for row in rows:
                del row[column]
        return table(titles, rows, (0, 2, 3))

    def picture(self) -> list[Element]:
        """Draw a map of a fleet's tours under way, and of the latest period's finished tours."""
        state = self._state
        if len(state.cars) < 2 or not self._tours:
            return []
        from ctmc_ros.report.plots.fleet import plot_fleet  # Matplotlib is slow to load

        period, histories = self._tours[-1].period, {}
        for key, car in state.cars.items():
            paths = [
                self._folder / t.journal for t in self._tours if (t.car, t.period) == (key, period)
            ]
            if car.tour:
                paths += journals_after(self._folder / car.folder, car.journal or 0)
            histories[key] = list(filter(None, map(self._read, paths)))
        if not any(histories.values()):
            return []
        title = state.name if state.first_plan else f"{state.name}, period {period}"
        plot_fleet(title, histories, self._folder / PICTURE)
        content = base64.b64encode((self._folder / PICTURE).read_bytes()).decode()
        return [tag("img", src=f"data:image/png;base64,{content}", alt="The path of each car")]

    def _read(self, journal: Path) -> History | None:
        with contextlib.suppress(InputError, OSError):
            return self._history(journal)
        return None

    def _replay(self, tour: TourRecord) -> Content:
        """A link to the tour's replay page, which is written first if it is missing or stale."""
        journal = self._folder / tour.journal
        replay, alongside = journal.with_suffix(".html"), self._alongside(tour)
        try:
            newest = max(
                (_modified_at(self._folder / each.journal) for each in alongside), default=0
            )
            if _modified_at(replay) <= newest:
                write_report(self._history(journal), replay, self._other_cars(tour, alongside))
        except (InputError, OSError):
            return ""  # an old tour's journal has been removed
        return tag("a", "Replay", href=quote(replay.relative_to(self._folder).as_posix()))

    def _alongside(self, tour: TourRecord) -> list[TourRecord]:
        """The other cars' tours that overlap this one in time."""
        return [
            other
            for other in self._tours
            if other.car != tour.car
            and other.car in self._state.cars
            and other.start < tour.start + tour.seconds
            and tour.start < other.start + other.seconds
        ]

    def _other_cars(self, tour: TourRecord, alongside: Sequence[TourRecord]) -> list[OtherCar]:
        ranks = list(self._state.cars)
        return [
            OtherCar(
                other.car, car_colour(ranks.index(other.car)), history, other.start - tour.start
            )
            for other in alongside
            if (history := self._read(self._folder / other.journal))
        ]


def _modified_at(path: Path) -> float:
    return path.stat().st_mtime if path.exists() else 0.0
