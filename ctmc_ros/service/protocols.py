"""All that the dispatcher knows of the world, be it real or simulated."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario

Tick = Callable[[], bool]  # to be called often while waiting; true means give up


class Charge(NamedTuple):
    """Of the car's battery."""

    share: float  # of a full one; it may only follow the voltage
    joules: float | None = None  # above its low mark, if the gauge counts them


class Reply(enum.Enum):
    ENDED = enum.auto()  # the journal has the rest
    UNKNOWN = enum.auto()  # the navigator is missing, has gone quiet or is busy
    REFUSED = enum.auto()  # no mission ran
    UNRESUMABLE = enum.auto()
    ASTRAY = enum.auto()  # a mission ran, but its journal is in another folder


class Clock(Protocol):
    def now(self) -> float | None:
        """Seconds since 1970 in UTC; None while the clock is not known to be set."""

    def steady(self) -> float:
        """Seconds since any fixed moment, without jumps."""

    def idle(self, seconds: float) -> None:
        """Nothing is due for so long, so a simulation can skip it. May return early."""

    def pause(self) -> None:
        """Let a moment pass before something is tried again."""


class Dock(Protocol):
    """Each call blocks, and gives the fault or else nothing."""

    def leave(self, tick: Tick) -> str: ...

    def enter(self, tick: Tick) -> str: ...


class Missions(Protocol):
    """The navigator. Its journals, or copies of them, are in the car's folder of the store."""

    def fetch_journals(self) -> str:
        """Bring the copies up to date, or else say why not. It blocks for a moment."""

    def missing(self) -> str:
        """Why it cannot be given a tour, if so."""

    def run(self, tour: Scenario | None, seconds: float, tick: Tick) -> tuple[Reply, str]:
        """Start a tour, or with None resume the last one. It turns home after so many seconds."""

    def recall(self) -> None: ...

    def doing(self) -> str:
        """What a running mission does; empty if none is heard of."""


class Senses(Protocol):
    def charge(self) -> Charge | None:
        """None without a fresh reading."""

    def emergency_stop(self) -> bool: ...

    def reports(self) -> list[tuple[str, float]]:
        """Sensors' own word of the joules that they hold, since the last call."""

    def harvests(self) -> list[tuple[str, float]]:
        """In a fleet, the joules that this car's beam was heard to give since the last call."""


class Traffic(Protocol):
    """A fleet's `TrafficControl`. Times are the clock's `steady` ones."""

    def expect(self, car: str, pose: Pose, now: float) -> None: ...

    def forget_the_lost(self, now: float) -> None: ...

    def hold(self, now: float) -> float: ...

    def place(self, car: str) -> Pose: ...


@dataclass(frozen=True)
class Car:
    dock: Dock
    missions: Missions
    senses: Senses
