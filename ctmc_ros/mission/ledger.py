"""The energy spent so far, and what it teaches about the costs to come."""

from dataclasses import replace

import numpy as np

from ctmc_ros.mission.gauge import GaugeAccount, Parts
from ctmc_ros.model.costs import ADJUSTMENT_TIME, Costs
from ctmc_ros.model.scenario import Charger
from ctmc_ros.model.stop import TURN_RATE

_PARTS = ("travel", "charge", "parked")
_TRUST_IN_PACE = 60.0  # s; the rated speed counts as much as one leg this long
_TRUST_IN_STOP_TIME = 2.0  # legs
_TRUST_IN_MOVE_TIME = 1.0  # moves
_BRAKING_TIME = 0.4  # s that a leg or a move loses under a drive that does not settle


class Ledger:
    """Joules by odometry and on-time, as far as the battery's gauge bears them out."""

    def __init__(
        self, charger: Charger, earlier: dict[str, float] | None = None, *, settles: bool = True
    ) -> None:
        """`earlier` is the `breakdown` of a mission that is being resumed."""
        self._charger, self._settles = charger, settles
        self._earlier = earlier or dict.fromkeys(_PARTS, 0.0)
        self._metres = self._driving_time = self._parked_time = self._on_time = 0.0
        self._gauge = GaugeAccount(charger)
        # Ridge regression of a leg's seconds on (its length / rated speed, 1).
        self._stop_time = charger.stop_time if settles else min(_BRAKING_TIME, charger.stop_time)
        self._normal = np.diag([_TRUST_IN_PACE**2, _TRUST_IN_STOP_TIME])
        self._moments = self._normal @ np.array([1.0, self._stop_time])
        self._pace = 1.0
        self._move_time = ADJUSTMENT_TIME if settles else _BRAKING_TIME
        self._moves = _TRUST_IN_MOVE_TIME

    def add(self, seconds: float, metres: float, on_time: float, *, driving: bool) -> None:
        self._metres += metres
        self._on_time += on_time
        if driving:
            self._driving_time += seconds
        else:
            self._parked_time += seconds

    def correct(self, battery_drawn: float | None) -> None:
        if battery_drawn is not None:
            self._gauge.read(battery_drawn, self._rated())
        elif self._gauge.reading is not None:  # it has turned out to be unusable
            self._gauge = GaugeAccount(self._charger)

    def learn_from_leg(self, metres: float, turning: float, seconds: float) -> None:
        features = np.array([metres / self._charger.speed, 1.0])
        self._normal += np.outer(features, features)
        self._moments += features * (seconds - (0.0 if self._settles else turning / TURN_RATE))
        pace, stop_time = np.linalg.solve(self._normal, self._moments).tolist()
        self._pace, self._stop_time = max(pace, 1.0), max(stop_time, 0.0)

    def learn_from_move(self, metres: float, turning: float, seconds: float) -> None:
        lost = max(seconds - metres / self._charger.speed - turning / TURN_RATE, 0.0)
        self._moves += 1
        self._move_time += (lost - self._move_time) / self._moves

    @property
    def spent(self) -> float:
        return sum(self._earlier.values()) + sum(self._gauge.counted(self._rated()))

    @property
    def running_power(self) -> float:
        return self._charger.running_power * self._gauge.driving

    @property
    def charging_power(self) -> float:
        return self._charger.charging_power * self._gauge.standing

    def breakdown(self) -> dict[str, float]:
        counted = zip(_PARTS, self._gauge.counted(self._rated()), strict=True)
        return {part: self._earlier[part] + joules for part, joules in counted}

    def update(self, rated: Costs, *, hopeful: bool = False) -> Costs:
        """Costs as they have turned out, with what is left of the budget.

        The `hopeful` ones count on a gauge, if there is one, to bear the ratings out.
        """
        hopes = hopeful and self._gauge.reading is not None
        driving, standing = (1.0, 1.0) if hopes else (self._gauge.driving, self._gauge.standing)
        running_power = driving * self._charger.running_power
        stop_cost, move_cost = self._stop_time * running_power, self._move_time * running_power
        return replace(
            rated,
            budget=max(rated.budget - self.spent, 0.0),
            travel_cost=rated.travel_cost * driving * self._pace,
            charge_cost=rated.charge_cost * standing,
            stop_cost=stop_cost,
            turn_cost=0.0 if self._settles else running_power / TURN_RATE,
            approach_cost=move_cost,
            # The leg home may need a second try, and a move to make up for ending short.
            reserve=rated.reserve + max(stop_cost + move_cost - rated.stop_cost, 0.0),
            tolerance=rated.tolerance if hopes else 0.0,
        )

    def _rated(self) -> Parts:
        # Time covers turning and settling; distance covers a car that is faster than rated.
        charger = self._charger
        return (
            max(charger.running_power * self._driving_time, charger.travel_cost * self._metres),
            charger.transmit_power * self._on_time,
            charger.parked_power * self._parked_time,
        )
