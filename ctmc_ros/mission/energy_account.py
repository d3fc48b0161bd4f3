"""The energy spent so far, and estimates of future costs from the same measurements."""

from dataclasses import replace

import numpy as np

from ctmc_ros.mission.gauge import GaugeCorrection, JoulesByUse
from ctmc_ros.model.costs import ADJUSTMENT_TIME, Costs
from ctmc_ros.model.scenario import Charger
from ctmc_ros.model.stop import TURN_RATE

_USES = ("travel", "charge", "parked")
# Estimates start from the car's rated figures, which count as much as the following amounts of
# measurement. A *move* is a nudge at a stop.
_PRIOR_LEG_TIME = 60.0  # s; the rated speed weighs as much as one leg of this duration
_PRIOR_LEGS = 2.0  # the assumed time lost at the end of a leg weighs as much as this many legs
_PRIOR_MOVES = 1.0  # the assumed time lost in a move weighs as much as this many moves
_BRAKING_TIME = 0.4  # s lost at the end of a leg or a move by a drive that does not settle


class EnergyAccount:
    """Counts joules from odometry, time and RF time, corrected by the battery's gauge."""

    def __init__(
        self, charger: Charger, earlier: dict[str, float] | None = None, *, settles: bool = True
    ) -> None:
        """`earlier` has the joules that a resumed mission has already spent on each use.

        `settles` means that each leg takes an extra `stop_time`, turns included, as under Nav2.
        """
        self._charger, self._settles = charger, settles
        self._earlier = earlier or dict.fromkeys(_USES, 0.0)
        self._metres = self._driving_time = self._parked_time = self._on_time = 0.0
        self._gauge = GaugeCorrection(charger)
        # A ridge regression fits: a leg's seconds = slowness * its rated seconds + stop time.
        # `_normal` and `_moments` are the matrix and the right side of its normal equations.
        self._slowness = 1.0
        self._stop_time = charger.stop_time if settles else min(_BRAKING_TIME, charger.stop_time)
        self._normal = np.diag([_PRIOR_LEG_TIME**2, _PRIOR_LEGS])
        self._moments = self._normal @ np.array([self._slowness, self._stop_time])
        self._move_time = ADJUSTMENT_TIME if settles else _BRAKING_TIME
        self._moves = _PRIOR_MOVES

    def add(self, seconds: float, metres: float, on_time: float, *, driving: bool) -> None:
        """Count `seconds` in which the car rolled `metres` and had RF on for `on_time` seconds."""
        self._metres += metres
        self._on_time += on_time
        if driving:
            self._driving_time += seconds
        else:
            self._parked_time += seconds

    def correct(self, battery_drawn: float | None) -> None:
        """Take the gauge's reading, in joules drawn since any fixed moment."""
        if battery_drawn is not None:
            self._gauge.read(battery_drawn, self._rated_joules())
        elif self._gauge.reading is not None:  # the gauge has turned out to be unusable
            self._gauge = GaugeCorrection(self._charger)

    def learn_from_leg(self, metres: float, turning: float, seconds: float) -> None:
        features = np.array([metres / self._charger.speed, 1.0])
        self._normal += np.outer(features, features)
        if not self._settles:  # turns are then not part of the stop time
            seconds -= turning / TURN_RATE
        self._moments += features * seconds
        slowness, stop_time = np.linalg.solve(self._normal, self._moments).tolist()
        self._slowness, self._stop_time = max(slowness, 1.0), max(stop_time, 0.0)

    def leg_time(self, metres: float, turning: float) -> float:
        """The seconds for a leg with `turning` radians of turns, at the pace measured so far."""
        seconds = self._slowness * metres / self._charger.speed + self._stop_time
        return seconds if self._settles else seconds + turning / TURN_RATE

    def learn_from_move(self, metres: float, turning: float, seconds: float) -> None:
        lost = max(seconds - metres / self._charger.speed - turning / TURN_RATE, 0.0)
        self._moves += 1
        self._move_time += (lost - self._move_time) / self._moves

    @property
    def spent(self) -> float:
        return sum(self._earlier.values()) + sum(self._gauge.counted(self._rated_joules()))

    @property
    def running_power(self) -> float:
        return self._charger.running_power * self._gauge.driving

    @property
    def parked_power(self) -> float:
        return self._charger.parked_power * self._gauge.standing

    @property
    def charging_power(self) -> float:
        return self._charger.charging_power * self._gauge.standing

    def breakdown(self) -> dict[str, float]:
        counted = zip(_USES, self._gauge.counted(self._rated_joules()), strict=True)
        return {use: self._earlier[use] + joules for use, joules in counted}

    def measured_costs(self, rated: Costs, *, trust_ratings: bool = False) -> Costs:
        """The costs as measured so far, in which `budget` is the joules that are left.

        With `trust_ratings`, a car that has a gauge is taken to draw just its rated power, since
        the gauge will give early warning if it draws more.
        """
        as_rated = trust_ratings and self._gauge.reading is not None
        driving = 1.0 if as_rated else self._gauge.driving
        standing = 1.0 if as_rated else self._gauge.standing
        running_power = driving * self._charger.running_power
        stop_cost, move_cost = self._stop_time * running_power, self._move_time * running_power
        return replace(
            rated,
            budget=max(rated.budget - self.spent, 0.0),
            travel_cost=rated.travel_cost * driving * self._slowness,
            charge_cost=rated.charge_cost * standing,
            stop_cost=stop_cost,
            turn_cost=0.0 if self._settles else running_power / TURN_RATE,
            approach_cost=move_cost,
            # The leg home may need a second try, and a nudge if it stops short of the depot.
            reserve=rated.reserve + max(stop_cost + move_cost - rated.stop_cost, 0.0),
            tolerance=rated.tolerance if as_rated else 0.0,
        )

    def _rated_joules(self) -> JoulesByUse:
        # Driving costs the larger of two estimates. The estimate from time includes turning and
        # settling, and the estimate from distance is right for a car that is faster than rated.
        charger = self._charger
        return (
            max(charger.running_power * self._driving_time, charger.travel_cost * self._metres),
            charger.transmit_power * self._on_time,
            charger.parked_power * self._parked_time,
        )
