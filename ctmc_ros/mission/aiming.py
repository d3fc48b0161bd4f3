"""Chooses the small move at a stop that is safe and saves more energy than it costs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.belief import READING_ERROR, REFLECTING, STEADY, Belief
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap
from ctmc_ros.model.radio import RSSI_MAX
from ctmc_ros.model.scenario import Scenario, Sensor
from ctmc_ros.model.stop import MOVE_RISK, STOP_RISK, TURN_RATE, least_distance, stop_rules

# Headings to try, in rad from facing the sensor's listed position.
_TURNS = (-0.45, -0.3, -0.15, 0.0, 0.15, 0.3, 0.45)
# Ranges to try, in m beyond the nearest allowed range.
_FURTHER = (0.0, 0.015, 0.035, 0.06, 0.09, 0.14, 0.22, 0.35)
_RANGE_SLACK = 0.035  # m inside the nearest allowed range, where turning on the spot is allowed
_SIDE_STEP = 0.09  # m; about a quarter of a wavelength, from a standing wave's trough to its crest
_LEAST_TURN, _LEAST_ADVANCE = 0.05, 0.01  # rad and m; smaller turns and advances are not made
# The error, in dB, of a power that is too high for the RSSI and is estimated from the packet rate.
_PACKET_RATE_ERROR = 1.5
_SAMPLES = 40  # samples of the belief, over which a move's cost is averaged
_QUANTILES = np.array([-1.28, -0.52, 0.0, 0.52, 1.28])  # z-scores of five equally likely cases
_LEAST_SAVING = 0.05  # share of the cost of staying put that a move must save
_OVER_RATING = 1.25  # times the harvester's rated input (1 dB more), where Powercast's data end
_OVER_RATING_PENALTY = 2.0  # factor on the cost of charging above that power

Nudge = tuple[float, float]  # a turn in rad, and then an advance in m


class Move(NamedTuple):
    nudges: tuple[Nudge, ...]
    end: Pose


class StopCosts(NamedTuple):
    """The figures from which a move's cost and saving are worked out."""

    need: float  # J that the sensor has yet to store
    charging_power: float  # W that the car draws while it charges
    running_power: float  # W that the car draws while it moves
    nudge_cost: float  # J for each nudge, on top of the cost of moving at full speed
    spare: float  # the most joules that the car can spend at this stop


class Aiming:
    """Learns from the readings at one stop where the sensor is, and chooses the car's moves."""

    def __init__(self, scenario: Scenario, sensor: Sensor, planned: Pose, wave_odds: float) -> None:
        """`planned` is the charging pose in the plan.

        `wave_odds` is the log-odds, from earlier stops, that the room has standing waves. It
        compares two models of the radio channel: REFLECTING has such waves, and STEADY has none.
        """
        self._scenario, self._sensor, self._planned = scenario, sensor, planned
        self._belief, self._rules = Belief(scenario, sensor), stop_rules(scenario)
        self._earlier_wave_odds = wave_odds
        self._risk_left = STOP_RISK  # the chance of overdriving the sensor that later moves may add
        self._power = 0.0  # W at the last reading
        self._least_range = least_distance(scenario, sensor) + 1e-3

    @property
    def wave_odds(self) -> float:
        evidence = self._belief.evidence
        return self._earlier_wave_odds + evidence(REFLECTING) - evidence(STEADY)

    def observe(self, pose: Pose, power: float) -> None:
        """Take in a reading: the sensor received `power` watts with the car at `pose`."""
        self._power = power
        if power > self._rules.too_much:
            # From now on, stay far enough away that the sensor gets at most half its power limit,
            # as estimated from this reading.
            radio = self._scenario.link
            gain = power / radio.power(distance(pose, self._sensor))
            self._least_range = max(
                self._least_range, radio.range_for(self._rules.too_much / 2 / gain)
            )
        self._belief.observe(
            pose, power, _PACKET_RATE_ERROR if power >= RSSI_MAX else READING_ERROR
        )

    def best_move(
        self, pose: Pose, costs: StopCosts, allowed: Callable[[Floats], Mask]
    ) -> Move | None:
        """The best move, or None to stay. With too much power, any safe move beats staying.

        `allowed` says which of some (n, 3) poses the car may move to.
        """
        moves = self._moves(pose)
        ends = np.array([move.end for move in moves]).reshape(-1, 3)
        risks = self._belief.predict(ends).chance_above(self._scenario.link.max_power)
        safe = risks <= min(MOVE_RISK, self._risk_left)
        safe[safe] = allowed(ends[safe])
        if not safe.any():
            return None
        moves = [move for move, keep in zip(moves, safe, strict=True) if keep]
        moving = np.array([self._moving_cost(move, costs) for move in moves])
        charging = self._charging_cost(self._likely_powers(ends[safe]), costs)
        if self._power > self._rules.too_much:
            best = int((moving + charging.mean(axis=1)).argmin())
        else:
            # A second move can correct a bad move, which limits the loss. Without standing waves,
            # the second move can also restore the present power.
            staying = float(self._charging_cost(np.array(self._power), costs))
            second_try = charging.mean(axis=1).min()
            if self.wave_odds <= 0:
                second_try = min(second_try, staying)
            second_try += float(np.median(moving))
            expected = moving + np.minimum(charging, second_try).mean(axis=1)
            best = int(expected.argmin())
            if expected[best] >= (1 - _LEAST_SAVING) * staying:
                return None
        self._risk_left -= float(risks[safe][best])
        return moves[best]

    def _moves(self, pose: Pose) -> list[Move]:
        """The moves to choose from: turns with an advance, and steps to either side.

        A move ends nearer than the stop's rules allow only if the readings have been weak.
        """
        sensor, radio = self._sensor, self._scenario.link
        range_now, facing = distance(pose, sensor), bearing(pose, sensor)
        head_on = self._scenario.received_power(sensor, pose._replace(yaw=facing))
        gain = head_on / radio.power(range_now) * 10 ** (self._belief.surplus / 10)
        on_target = radio.range_for(self._rules.target_power / gain)
        nearest = max(min(on_target, self._rules.nearest), self._least_range)
        ranges = [nearest + extra for extra in _FURTHER]
        # Also try the planned range, which allows for obstacles and neighbouring sensors.
        ranges += [each for each in (distance(self._planned, sensor), on_target) if each > nearest]
        moves = []
        for offset in _TURNS:
            turn = wrap(facing + offset - pose.yaw)
            if abs(turn) < _LEAST_TURN:
                turn = 0.0
            angle = pose.yaw + turn - facing
            along, aside = range_now * math.cos(angle), range_now * math.sin(angle)
            advances = [along - math.sqrt(r**2 - aside**2) for r in ranges if r > abs(aside)]
            advances = [advance for advance in advances if abs(advance) >= _LEAST_ADVANCE]
            if turn and range_now >= self._least_range - _RANGE_SLACK:
                advances.append(0.0)
            turned = pose._replace(yaw=pose.yaw + turn)
            moves += [Move(((turn, advance),), turned.ahead(advance)) for advance in advances]
        for side in (-1, 1):
            for end_range in ranges[:3]:
                angle = facing + side * _SIDE_STEP / end_range
                moves.append(_move_to(pose, Pose(sensor.x, sensor.y, angle).ahead(-end_range)))
        return moves

    def _moving_cost(self, move: Move, costs: StopCosts) -> float:
        speed = self._scenario.charger.speed
        seconds = sum(abs(turn) / TURN_RATE + abs(advance) / speed for turn, advance in move.nudges)
        return costs.running_power * seconds + costs.nudge_cost * len(move.nudges)

    def _likely_powers(self, poses: Floats) -> Floats:
        """Equally likely samples of the watts at each pose, from the best-fitting channel model."""
        prediction = self._belief.predict(poses, REFLECTING if self.wave_odds > 0 else STEADY)
        marks = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        sample = np.searchsorted(np.cumsum(prediction.weights), marks)
        levels = prediction.means[:, sample, None] + prediction.spreads[:, None, None] * _QUANTILES
        powers: Floats = 10 ** (levels.reshape(len(poses), -1) / 10)
        return powers

    def _charging_cost(self, powers: Floats, costs: StopCosts) -> Floats:
        """The joules that the car spends to meet the need, at each received power.

        Costs above `costs.spare` level off toward twice `costs.spare`, so that hopeless cases do
        not dominate an average.
        """
        radio = self._scenario.link
        joules = costs.need * costs.charging_power / np.maximum(radio.stored_power(powers), 1e-12)
        if radio.harvester is not None:
            over = powers > _OVER_RATING * radio.harvester.rated[1]
            joules = np.where(over, _OVER_RATING_PENALTY * joules, joules)
        joules = np.where(joules > costs.spare, costs.spare * (2 - costs.spare / joules), joules)
        return np.asarray(joules, dtype=float)


def _move_to(pose: Pose, end: Pose) -> Move:
    """Drive forward or backward, whichever needs less turning, and turn to the end's heading."""
    heading, metres = bearing(pose, end), distance(pose, end)
    if abs(wrap(heading - pose.yaw)) > math.pi / 2:
        heading, metres = heading + math.pi, -metres
    return Move(((wrap(heading - pose.yaw), metres), (wrap(end.yaw - heading), 0.0)), end)
