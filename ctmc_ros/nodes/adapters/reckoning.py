"""Feeds a `DeadReckoning` with the odometry and the dock's status, and keeps it in a file."""

from collections.abc import Callable
from pathlib import Path

from ctmc_ros.hardware.dead_reckoning import DeadReckoning, PoseFile, is_reset
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.adapters.dock_status import DockStatus
from ctmc_ros.nodes.common.base import BaseNode

_PERIOD = 0.25  # s of wall time between updates


class RosReckoning(DeadReckoning):
    """`start` is where the car is taken to begin, if neither its dock nor the file knows better."""

    def __init__(
        self,
        node: BaseNode,
        scenario: Scenario,
        odometry: Callable[[], Pose | None],
        dock: DockStatus,
        path: Path | None,
        *,
        localised: bool,
    ) -> None:
        super().__init__(scenario, localised=localised)
        self._node, self._read_odometry, self._dock_status = node, odometry, dock
        self._file = PoseFile(path, scenario.depot) if path else None
        self.start = self._depot = scenario.depot
        if node.setting("starts_docked", False, "Without dock_status, the car starts at `dock`"):
            if scenario.dock is None:
                raise InputError("parameter starts_docked needs a scenario with a dock")
            self.start = scenario.dock
        if not localised:
            self.origin = self.start
        dock.on_change = self.refresh
        node.create_wall_timer(_PERIOD, self.refresh)

    def refresh(self) -> None:
        if (odometry := self._read_odometry()) is None:
            return
        docked = self._dock_status.docked
        if self.docked is None and docked is False:
            # The base's first word is that the car is not on its dock after all.
            if self.origin == self.start and is_reset(odometry):
                self.origin = self._depot
            self.start = self._depot
        if self._file and self.odometry is None:
            if not docked and (saved := self._file.origin(odometry)):
                self.origin = saved
            else:
                self._file.discard()  # or a later restart might take it for this run's
        self.update(odometry, docked, self._node.steady_time())
        if self._file and self.origin and self.origin != self.start:
            self._file.save(self.origin, odometry)
