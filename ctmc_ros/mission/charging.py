"""Charging at a stop: by measurement, or for a fixed time (the dwell) as the paper does."""

from collections.abc import Callable
from statistics import median

from ctmc_ros.mission import driving
from ctmc_ros.mission.aiming import Aiming, StopCosts
from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import MAY_PASS, Reason
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.model.stop import PACKETS_A_READING, stop_rules

_FAINT = 0.1  # share of the expected power below which a sensor counts as silent
_MOST_MOVES = 8  # moves to improve the aim at one stop
_MOST_RETREATS = 3  # moves away from too much power, which do not count toward `_MOST_MOVES`
_TRANSMITTER_TIMEOUT = 10.0  # s for which the transmitter may stay off when asked to transmit
_RECENT_PACKETS = 3  # packets whose median is taken as the power


class NotChargingError(Exception):
    """The stop has to be given up."""

    def __init__(self, cause: Cause) -> None:
        super().__init__(cause.text)
        self.cause = cause


class Charging:
    """Charges at each stop of one mission, and remembers the evidence for standing waves."""

    def __init__(self, mission: MissionContext) -> None:
        self._mission, self._recorder = mission, mission.recorder
        self._radio = mission.scenario.link
        self._power_limit = stop_rules(mission.scenario).too_much  # W at a sensor
        self._wave_odds = 1.0  # the log-odds that the room has standing waves; most rooms do

    def for_dwell(self, sensor: Sensor, seconds: float) -> None:
        """Transmit for `seconds`, and assume that the sensor is then full."""
        self._mission.traffic.wait_for_beam(seconds)
        self._recorder.record("receiving")
        self._transmit(sensor, lambda on_time, _powers: on_time >= seconds)
        self._recorder.set_stored_energy(sensor, sensor.capacity)

    def by_measurement(
        self, sensor: Sensor, planned: Pose, level_at: Callable[[float | None], float]
    ) -> float:
        """Aim at the sensor and charge it. Returns the level: the sensor's target energy, in J.

        `planned` is the charging pose in the plan. `level_at` takes the watts that the sensor is
        storing, or None before they are measured, and gives the level.
        """
        mission = self._mission
        aiming = Aiming(mission.scenario, sensor, planned, self._wave_odds)
        faint = _FAINT * mission.scenario.received_power(sensor, mission.pose())
        timeout = 1.2 * self._radio.packet_interval(faint)
        level, moves, retreats = level_at(None), 0, 0
        try:
            power = self._charge(sensor, level, timeout, probing=True)
            if sensor.id not in mission.state.charged:
                raise NotChargingError(explain(Reason.SENSOR_SILENT))
            while self._recorder.stored_energy(sensor) < level:
                aiming.observe(mission.pose(), power or faint)
                if power and power > self._power_limit:
                    retreats += 1
                    mission.switch_off()
                    if retreats > _MOST_RETREATS or not self._retreat(
                        sensor, aiming, level, planned
                    ):
                        cause = explain(Reason.TOO_MUCH_POWER, milliwatts=1e3 * power)
                        raise NotChargingError(cause)
                elif moves < _MOST_MOVES and self._move(sensor, aiming, level, planned):
                    moves += 1
                elif power is None:
                    raise NotChargingError(explain(Reason.SENSOR_FELL_SILENT))
                else:
                    level = level_at(float(self._radio.stored_power(power)))
                    power = self._charge(sensor, level, timeout, probing=False)
                    continue
                power = self._charge(sensor, level, timeout, probing=True)
        finally:
            self._wave_odds = aiming.wave_odds
        return level

    def _charge(
        self, sensor: Sensor, level: float, timeout: float, *, probing: bool
    ) -> float | None:
        """Charge from where the car stands. Returns the watts received, or None if unknown.

        Charging ends when the sensor has reached `level`, gets too much power, or has sent nothing
        for `timeout` seconds. It also ends at the first reading if `probing`, and otherwise when
        the power has halved.
        """
        mission, recorder, clock = self._mission, self._recorder, self._mission.robot.clock
        expected_power = mission.scenario.received_power(sensor, mission.pose())
        expected_storing = max(float(self._radio.stored_power(expected_power)), 1e-12)
        mission.traffic.wait_for_beam((level - recorder.stored_energy(sensor)) / expected_storing)
        packets, credited_until = 0, 0.0
        timed_out_at: float | None = None
        silent = False

        def done(on_time: float, powers: list[float]) -> bool:
            nonlocal packets, credited_until, timed_out_at, silent
            listened_until = mission.robot.listener.listened_until(sensor.id)
            # A sensor that has been heard from this pose gets twice the timeout.
            patience = 2 * timeout if powers or not probing else timeout
            if len(powers) > packets:
                packets, credited_until, timed_out_at = len(powers), on_time, None
                self._note_receiving(sensor)
            elif listened_until is None:
                # The sensor's packets cannot get through, so its silence means nothing. Estimate
                # its charge from the RF time, as the paper does.
                storing = self._radio.stored_power(powers[-1] if powers else expected_power)
                recorder.credit(sensor, float(storing) * (on_time - credited_until))
                credited_until = on_time
                self._note_receiving(sensor)
            elif on_time - credited_until > patience:
                # The sensor is silent only once the sensor bridge confirms that it was listening.
                timed_out_at = clock.now() if timed_out_at is None else timed_out_at
                silent = listened_until >= timed_out_at
            # A sensor counts as charged only once it has been heard, however little it needs.
            reached = recorder.stored_energy(sensor) >= level and sensor.id in mission.state.charged
            if silent or reached:
                return True
            if not powers or not powers[-1]:  # a gateway's first report gives no power
                return False
            if probing:
                return len(powers) >= PACKETS_A_READING or powers[-1] > self._power_limit
            first, recent = powers[:_RECENT_PACKETS], powers[-_RECENT_PACKETS:]
            return median(recent) > self._power_limit or max(recent) < median(first) / 2

        powers = self._transmit(sensor, done)
        if silent or not powers:
            return None
        power = powers[-1] if probing else median(powers[-_RECENT_PACKETS:])
        return power or None

    def _transmit(self, sensor: Sensor, done: Callable[[float, list[float]], bool]) -> list[float]:
        """Keep RF on until `done(seconds of RF, powers)`. Returns `powers`, each packet's watts."""
        vehicle, transmitter = self._mission.vehicle, self._mission.robot.transmitter
        began = last_on_time = transmitter.on_time()
        last_seen_on = vehicle.time()
        powers: list[float] = []
        while not done(last_on_time - began, powers):
            vehicle.transmit()
            for reading in self._mission.tick():
                if reading.sensor_id == sensor.id:
                    powers.append(reading.power)
                elif reading.sensor_id is not None and reading.power > self._power_limit:
                    cause = explain(Reason.TOO_MUCH_FOR_A_NEIGHBOUR, sensor=reading.sensor_id)
                    raise NotChargingError(cause)
            on_time = transmitter.on_time()
            if on_time > last_on_time:
                last_on_time, last_seen_on = on_time, vehicle.time()
            elif vehicle.time() - last_seen_on > _TRANSMITTER_TIMEOUT:
                why = transmitter.refusal() or "it does not answer"
                raise NotChargingError(explain(Reason.TRANSMITTER_OFF, why=why))
        return powers

    def _note_receiving(self, sensor: Sensor) -> None:
        if sensor.id not in self._mission.state.charged:
            self._recorder.record("receiving")

    def _retreat(self, sensor: Sensor, aiming: Aiming, level: float, planned: Pose) -> bool:
        """Move away from too much power. Returns whether the car could."""
        try:
            return self._move(sensor, aiming, level, planned)
        except NotChargingError as error:
            if error.cause.code in MAY_PASS:
                return False  # the car must not come back to a sensor that it may overdrive
            raise

    def _move(self, sensor: Sensor, aiming: Aiming, level: float, planned: Pose) -> bool:
        """Make the best safe move that saves energy. Returns whether there was such a move."""
        mission, energy, start = self._mission, self._mission.vehicle.energy, self._mission.pose()
        costs = StopCosts(
            need=level - self._recorder.stored_energy(sensor),
            charging_power=energy.charging_power,
            running_power=energy.running_power,
            nudge_cost=mission.budget.costs().approach_cost,
            spare=max(mission.budget.spare(), 1e-9),
        )
        allowed = driving.allowed_poses(mission, sensor, start, planned)
        move = aiming.best_move(start, costs, allowed)
        if move is None:
            return False
        mission.switch_off()
        for turn, advance in move.nudges:
            self._recorder.record("adjust", turn=turn, advance=advance)
            if mission.traffic.nudge(turn, advance):
                break
        if fault := driving.make_safe(mission, sensor, move.end):
            raise NotChargingError(fault)
        return True
