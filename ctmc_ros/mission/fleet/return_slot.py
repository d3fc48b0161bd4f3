"""A mission's return slot: how long it must be, and the path that the car takes in it."""

import math
from collections.abc import Sequence

import numpy as np

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.fleet.reserve import SLOT_MARGIN
from ctmc_ros.model.geometry import Pose, distance, path_length
from ctmc_ros.model.stop import turning
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.passing import path_around

_UPDATE_PERIOD = 3.0  # s between updates of the slot's required length and the longest wait
_AT_THE_DEPOT = 0.1  # m from the depot within which a path counts as leading home
_DETOUR_ROUND_A_CAR = 3.0  # m of detour that even a short slot must leave time for
_LEAST_MARGIN = 1.1  # the rest of the slot must be at least this many times the driving time


class ReturnPlanner:
    """Tells the traffic control what slot the car needs, and finds the path home in that slot."""

    def __init__(self, mission: MissionContext, client: TrafficClient) -> None:
        self._mission, self._client, self._charger = mission, client, mission.scenario.charger
        # If no car draws power while standing, the traffic control gives each car the longest slot.
        self._slots_are_short = any(car.charger.parked_power for car in client.scenario.cars)
        self._next_update = -math.inf

    def state_needs_if_due(self) -> None:
        """Tells the control how long the slot must be, and how long the car can wait for it."""
        mission, now = self._mission, self._mission.vehicle.time()
        if not self._slots_are_short or now < self._next_update:
            return
        self._next_update = now + _UPDATE_PERIOD
        state, depot, costs = mission.state, mission.scenario.depot, mission.budget.costs()
        # The slot is sized for the remaining stops too, as lengthening it later would delay other
        # cars' slots.
        places = [
            mission.vehicle.fresh_pose() or state.pose or depot,
            *self._client.reservation.path[-1:],
            *(state.stops[key].pose for key in state.tour if key in state.stops),
        ]
        metres = mission.site.lengths(np.array([depot[:2]]), np.array(places)[:, :2])[0]
        metres = np.nan_to_num(metres, posinf=0.0)
        can_wait = math.inf
        if self._charger.parked_power:
            driving = costs.travel_cost * float(metres[0]) + costs.stop_cost
            spare = costs.budget - costs.reserve - driving
            can_wait = spare / mission.vehicle.energy.parked_power - _UPDATE_PERIOD
        farthest, leg_time = float(metres.max()), mission.vehicle.energy.leg_time
        return_time = max(
            SLOT_MARGIN * leg_time(farthest, turning=math.pi),
            _LEAST_MARGIN * leg_time(farthest + _DETOUR_ROUND_A_CAR, turning=math.pi),
        )
        self._client.state_needs(return_time, can_wait)

    def path_home(self, path: Sequence[Pose]) -> list[Pose] | None:
        """Returns the path or a detour, if the car can safely drive it in its slot, or None."""
        mission, client = self._mission, self._client
        # In a slot the car may only drive home, as that is where the other cars will expect it.
        if distance(path[-1], mission.scenario.depot) > _AT_THE_DEPOT:
            return None
        safe = path_around(mission.site, path, client.clearance, client.possible_places())
        if safe is None:
            return None
        turns = turning(safe, mission.pose().yaw)
        seconds = mission.vehicle.energy.leg_time(path_length(safe), turns)
        return safe if _LEAST_MARGIN * seconds <= client.slot_time_left() else None
