"""A simulated car as the dispatcher knows it: its dock, its navigator and its senses."""

import json
import math
from contextlib import closing
from pathlib import Path
from random import Random

from ctmc_ros.hardware.battery import LOW_SHARE
from ctmc_ros.mission.executive import Executive, Policy
from ctmc_ros.mission.journal import Event, Journal, newest_journal
from ctmc_ros.mission.protocols import TourPlanner
from ctmc_ros.mission.requests import Requests
from ctmc_ros.mission.state import MissionState, restore
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.service.protocols import Charge, Reply, Tick
from ctmc_ros.sim.consumption import DOCK_REACH
from ctmc_ros.sim.robot import World
from ctmc_ros.sim.service_field import ServiceField
from ctmc_ros.site.site import Site

_DOCKING_TIME = 20.0  # s
_UNHEARD = "the navigator is not running"


class _Killed(BaseException):
    """Nothing in a mission handles it."""


class SimulatedDock:
    def __init__(
        self, field: ServiceField, world: World, depot: Pose, failure: float, seed: int
    ) -> None:
        self._field, self._world, self._depot, self._failure = field, world, depot, failure
        self._random = Random(f"dock {seed}")

    def leave(self, tick: Tick) -> str:
        self._connect(charging=False)
        self._field.turns.sleep(_DOCKING_TIME)
        return ""

    def enter(self, tick: Tick) -> str:
        luck = self._random.random()
        self._field.turns.sleep(_DOCKING_TIME)
        in_reach = distance(self._world.car.pose, self._depot) <= DOCK_REACH
        self._connect(charging=in_reach and luck >= self._failure)
        self._field.outcome.failed_dockings += not self._field.charging[self._world.id]
        return "" if in_reach and luck >= self._failure / 2 else "it did not find the dock"

    def _connect(self, *, charging: bool) -> None:
        self._field.settle()
        self._field.charging[self._world.id] = charging


class SimulatedSenses:
    def __init__(self, field: ServiceField, world: World) -> None:
        self._field, self._world, self._battery = field, world, field.batteries[world.id]

    def charge(self) -> Charge | None:
        """A car without a gauge still shows its voltage, here as whole per cent."""
        self._field.settle()
        battery, gauged = self._battery, self._battery.gauged()
        share = math.floor(100 * battery.level / battery.capacity + 1e-9) / 100
        joules = None if gauged is None else gauged - LOW_SHARE * battery.capacity
        return Charge(share, joules) if self._world.linked else None

    def emergency_stop(self) -> bool:
        return False

    def reports(self) -> list[tuple[str, float]]:
        return []

    def harvests(self) -> list[tuple[str, float]]:
        harvests, self._world.harvests = self._world.harvests, []
        return harvests


class SimulatedMissions:
    """`folder` stands for the dispatcher's copy of the journals."""

    def __init__(
        self,
        field: ServiceField,
        world: World,
        site: Site,
        planner: TourPlanner,
        folder: Path,
        policy: Policy,
    ) -> None:
        self._field, self._world, self._site, self._folder = field, world, site, folder
        self._robot, self._policy = world.robot(planner, field.links.get(world.id)), policy
        self.requests: Requests | None = None
        self.spent = 0.0  # J, truly, on all missions
        self._phase, self._killed = "", False
        self._lines: list[str] = []  # yet to be written
        self._path: Path | None = None
        battery = field.batteries[world.id]
        world.is_battery_low = lambda: battery.level < LOW_SHARE * battery.capacity

    def cut_link(self) -> None:
        self._write()
        self._world.linked = False

    def kill(self) -> None:
        """Its computer stops at the next event, and with it the wheels and the transmitter."""
        self.cut_link()
        self._killed = True

    def restore(self) -> None:
        self._world.linked, self._killed = True, False

    def missing(self) -> str:
        return "" if self._world.linked else _UNHEARD

    def fetch_journals(self) -> str:
        if self._world.linked:
            self._write()
        return self.missing()

    def doing(self) -> str:
        return self._phase if self.requests and self._world.linked else ""

    def recall(self) -> None:
        if self.requests and self._world.linked:
            self.requests.recall()

    def run(self, tour: Scenario | None, seconds: float, tick: Tick) -> tuple[Reply, str]:
        if self.fetch_journals():
            return Reply.UNKNOWN, _UNHEARD
        field, world, outcome = self._field, self._world, self._field.outcome
        state = self._open(tour)
        requests = self.requests = Requests(return_home=not seconds)
        turn_home_at, drawn = field.date + seconds, world.car.energy_drawn
        last = field.date, world.on_time()

        def on_event(event: Event) -> None:
            nonlocal last
            if self._killed:
                raise _Killed
            self._lines.append(json.dumps(event, separators=(",", ":")) + "\n")
            if not field.calendar.is_open(field.date):
                outcome.away_outside_hours += field.date - last[0]
                outcome.rf_outside_hours += world.on_time() - last[1]
            last, self._phase = (field.date, world.on_time()), state.phase
            if field.date >= turn_home_at:
                requests.recall()
            if event["event"] != "progress":
                tick()

        field.settle()
        field.running.append(world)
        world.readings()
        executive = Executive(
            self._robot,
            self._site,
            state,
            policy=self._policy,
            requests=requests,
            on_event=on_event,
        )
        try:
            executive.resume() if tour is None else executive.start()
        except _Killed:
            pass
        finally:
            self.requests = None
            self.fetch_journals()
            spent = world.car.energy_drawn - drawn
            self.spent += spent
            outcome.tours += tour is not None
            outcome.energy_spent += spent
            outcome.over_budget += spent > state.scenario.charger.budget
            field.settle()
            field.running.remove(world)
        return (Reply.ENDED, "") if world.linked else (Reply.UNKNOWN, _UNHEARD)

    def _open(self, tour: Scenario | None) -> MissionState:
        path = newest_journal(self._folder)
        if tour is None and path is not None:
            state, journal = restore(path)[0], Journal.reopen(path)
        else:
            assert tour is not None
            state, journal = MissionState(tour), Journal.create(self._folder)
        with closing(journal):
            self._path = journal.path
        return state

    def _write(self) -> None:
        """In one piece, as waiting for the disk at each event would take most of the time."""
        if self._lines and self._path:
            with self._path.open("a", encoding="utf-8") as file:
                file.writelines(self._lines)
            self._lines = []
