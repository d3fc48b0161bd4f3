"""The navigator's view of its car's dock, so that no mission begins on it."""

from collections.abc import Callable

from ctmc_ros.hardware.create3 import Interrupted
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.adapters.dock_status import DockStatus
from ctmc_ros.nodes.adapters.docks import create3_dock
from ctmc_ros.nodes.common.base import BaseNode
from ctmc_ros.service.settings import DOCK_PATIENCE


class OwnDock:
    def __init__(self, node: BaseNode, scenario: Scenario) -> None:
        self.status = status = DockStatus(node)
        self._is_stated = scenario.dock is not None
        self._moves = create3_dock(node, "", DOCK_PATIENCE, status) if status.is_supported else None

    def exists(self) -> bool:
        return self._is_stated or self.status.docked is not None

    def leave_and_prepare(
        self, prepare: Callable[[Interrupted], None], interrupted: Interrupted
    ) -> None:
        """Undock a docked Create 3, and then call `prepare`, which may need the lidar to run.

        If `prepare` raises RobotError, a car that was docked goes back onto its dock.
        """
        state = self.status.next(interrupted)
        if self._moves is None or state is None or not state.is_docked:
            prepare(interrupted)
            return
        if (fault := self._moves.leave(interrupted)) and not interrupted():
            raise RobotError(f"the car cannot undock: {fault}")
        try:
            prepare(interrupted)
        except RobotError as error:
            if fault := self._moves.enter(interrupted):
                raise RobotError(f"{error}; and the car cannot dock again: {fault}") from None
            raise
