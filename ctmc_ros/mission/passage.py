"""Gets the car along a path that people and doors may block: it waits, or it goes round.

The car cannot know how long it would have to wait. So it waits until that has cost as much as the
detour would, which never costs more than twice the better choice.
"""

from collections.abc import Sequence

from ctmc_ros.mission.bypasses import Detours, shifted
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.margin_guard import MarginGuard
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import HALTED_BY_THE_LIDAR, Reason
from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.model.stop import leg_energy, straight_in

# These times are in seconds.
_STEPPING_ASIDE = 3.0  # for a person to move on, before any detour is sought
_SEARCH_PERIOD = 10.0  # between searches for a detour
_STAYS_CLEAR = 0.6  # for which the path must be clear before the car goes on; a few scans
_PATIENCE = 15.0  # on the way to a stop, to which the car can come back later
_PATIENCE_HOMEWARD = 600.0  # on the way home, after which a person must be told
_PATIENCE_ON_LOW_BATTERY = 60.0
_LONGEST_WAIT_BY_CHOICE = 180.0  # after which the car takes a detour although waiting is free

_MOST_HALTS = 30  # in one leg, not counting those at which the car waits within its patience
_FURTHER = 0.15  # m beyond the guard's usual reach that must be clear before the car goes on
_SHORT_DETOUR = 1.5  # m; a detour that adds no more than this is taken at once, at any cost
_NEAR_ENOUGH = 0.3  # m from its goal within which a car that a wall has halted has arrived
_WORTH_OF_TIME = 0.05  # share of the driving power added to the cost of a wait, for the lost time


class Passage:
    """The car's progress to one goal, over any number of tries."""

    def __init__(self, mission: MissionContext) -> None:
        self._mission, self._detours = mission, Detours(mission)
        self._homeward = mission.state.homeward is not None
        self._waited = 0.0  # s, in all

    def drive(self, path: Sequence[Pose]) -> Cause | None:
        """Drive to the path's end. Returns why that failed, or None.

        A cause in `HALTED_BY_THE_LIDAR` means that waiting and going round have both been tried.
        """
        mission, goal, fault, halts = self._mission, path[-1], None, 0
        while halts < _MOST_HALTS:
            fault = mission.traffic.drive(path)
            if fault is None or fault.code not in HALTED_BY_THE_LIDAR:
                return fault
            if self._homeward and mission.vehicle.is_home():
                return None
            obstruction, rest = mission.lookout.last_halt
            if distance(rest[-1], goal) > _NEAR_ENOUGH:  # the car was making way for another car
                rest = mission.site.path_or_line(mission.pose(), goal)
            if obstruction is None or obstruction.unmapped:
                onward = self._wait_or_go_round(rest, fault)
                if self._waited > self._patience():
                    halts += 1
            else:
                halts += 1
                # A wall or a sensor is nearer than the map says, and waiting would not move it.
                metres, view = distance(mission.pose(), goal), mission.lookout.view()
                if metres < _NEAR_ENOUGH:
                    return None
                onward = shifted(mission, view, rest) if view else rest
                fault = explain(Reason.STOPPED_SHORT, metres=metres)
            if onward is None:
                break
            path = onward
        return fault

    def _wait_or_go_round(self, path: list[Pose], why: Cause) -> list[Pose] | None:
        """Stand until there is a path to take, and return it. None means that the car gives up."""
        mission, time = self._mission, self._mission.vehicle.time
        mission.recorder.record("wait", explain(Reason.PATH_BLOCKED, why=why.text))
        guard, detour, waited_before = MarginGuard(mission, path), None, self._waited
        began = blocked_at = time()
        search_at = began + _STEPPING_ASIDE
        while True:
            mission.tick()
            self._waited = waited_before + time() - began
            if guard.fault(_FURTHER):
                blocked_at = time()
            elif time() - blocked_at >= _STAYS_CLEAR:
                return path
            if time() >= search_at and (view := mission.lookout.view()):
                search_at = time() + _SEARCH_PERIOD
                detour = self._detours.find(view, path[-1])
            out_of_patience = self._waited > self._patience() and time() > began + _STEPPING_ASIDE
            if detour and self._is_time_for(detour, path, time() - began, last=out_of_patience):
                return straight_in(detour) if self._homeward else detour
            if out_of_patience:
                return None

    def _patience(self) -> float:
        if not self._homeward:
            return _PATIENCE
        low = self._mission.robot.gauges.battery_low()
        return _PATIENCE_ON_LOW_BATTERY if low else _PATIENCE_HOMEWARD

    def _is_time_for(
        self, detour: list[Pose], blocked: list[Pose], waited: float, *, last: bool
    ) -> bool:
        """Whether to take the detour after `waited` seconds. `last` means now or never."""
        if path_length(detour) - path_length(blocked) <= _SHORT_DETOUR:
            return True
        mission, energy = self._mission, self._mission.vehicle.energy
        costs, yaw = mission.budget.costs(), mission.pose().yaw
        joules = leg_energy(detour, yaw, costs)
        extra = joules - leg_energy(blocked, yaw, costs)
        if self._homeward:
            left = costs.budget - joules
        else:  # the path home may need the same detour
            left = (
                mission.budget.allowance.left_for_charging(detour[-1], [], costs) - joules - extra
            )
        if left < 0:
            # On the way home the car overspends if it would otherwise be stranded, or if standing
            # has already cost more.
            return self._homeward and (last or energy.parked_power * waited >= extra)
        if last or left < energy.parked_power * _STEPPING_ASIDE:
            return True  # any more waiting would use up the energy that the detour needs
        power = energy.parked_power + _WORTH_OF_TIME * energy.running_power
        return power * waited >= extra or waited > _LONGEST_WAIT_BY_CHOICE
