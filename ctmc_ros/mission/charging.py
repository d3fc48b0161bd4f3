"""One stop: charge by measurement, or for the nominal dwell as the paper does."""

from collections.abc import Callable
from statistics import median

from ctmc_ros.mission import driving, yielding
from ctmc_ros.mission.aiming import Aim, Stakes
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.watch import Watch
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.model.stop import PACKETS_A_READING, stop_rules

_FAINT = 0.1  # of the expected power; a sensor that gets less counts as silent
_MOST_MOVES = 8
_MOST_RETREATS = 3  # from too much power; these are made even after the last move
_REFUSAL_PATIENCE = 10.0  # s
_RECENT = 3  # packets


class NotChargingError(Exception):
    """The stop has to be given up."""

    def __init__(self, cause: Cause) -> None:
        super().__init__(cause.text)
        self.cause = cause


class Charging:
    """Stops of one mission."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._radio = watch, watch.scenario.link
        self._too_much = stop_rules(watch.scenario).too_much
        self._waves = 1.0  # the log-odds that the room has standing waves; most rooms do

    def for_dwell(self, sensor: Sensor, seconds: float) -> None:
        """Open loop: take it on trust that the sensor is full after so long."""
        yielding.wait_for_beam(self._watch, seconds)
        self._watch.record("receiving")
        self._transmit(sensor, lambda on_time, _powers: on_time >= seconds)
        self._watch.set_held(sensor, sensor.capacity)

    def by_measurement(
        self, sensor: Sensor, planned: Pose, level_at: Callable[[float | None], float]
    ) -> float:
        """Aim, and charge to `level_at(watts stored)`, which it gives back; None for as planned."""
        watch, aim = self._watch, Aim(self._watch.scenario, sensor, planned, self._waves)
        faint = _FAINT * watch.scenario.received_power(sensor, watch.pose())
        silence = 1.2 * self._radio.packet_interval(faint)
        level, moves, retreats = level_at(None), 0, 0
        try:
            power = self._listen(sensor, level, silence, to_the_end=False)
            if sensor.id not in watch.state.charged:
                raise NotChargingError(explain(Reason.SENSOR_SILENT))
            while watch.holds(sensor) < level:
                aim.observe(watch.pose(), power or faint)
                if power and power > self._too_much:
                    retreats += 1
                    watch.switch_off()
                    if retreats > _MOST_RETREATS or not self._move(sensor, aim, level, planned):
                        raise NotChargingError(
                            explain(Reason.TOO_MUCH_POWER, milliwatts=1e3 * power)
                        )
                elif moves < _MOST_MOVES and self._move(sensor, aim, level, planned):
                    moves += 1
                elif power is None:
                    raise NotChargingError(explain(Reason.SENSOR_FELL_SILENT))
                else:
                    level = level_at(float(self._radio.stored_power(power)))
                    power = self._listen(sensor, level, silence, to_the_end=True)
                    continue
                power = self._listen(sensor, level, silence, to_the_end=False)
        finally:
            self._waves = aim.waves
        return level

    def _listen(
        self, sensor: Sensor, level: float, silence: float, *, to_the_end: bool
    ) -> float | None:
        """Charge until the power is known or, `to_the_end`, has changed much. None for silence."""
        watch, clock = self._watch, self._watch.robot.clock
        blind_power = watch.scenario.received_power(sensor, watch.pose())
        blind_storing = max(float(self._radio.stored_power(blind_power)), 1e-12)
        yielding.wait_for_beam(watch, (level - watch.holds(sensor)) / blind_storing)
        heard, credited_until = 0, 0.0
        silent_from: float | None = None
        silent = False

        def done(on_time: float, powers: list[float]) -> bool:
            nonlocal heard, credited_until, silent_from, silent
            listened_until = watch.robot.listener.listened_until(sensor.id)
            if len(powers) > heard:
                heard, credited_until, silent_from = len(powers), on_time, None
                self._note_receiving(sensor)
            elif listened_until is None:
                # With the link down, silence means nothing: go by the clock, as the paper does.
                stored = self._radio.stored_power(powers[-1] if powers else blind_power)
                watch.credit(sensor, float(stored) * (on_time - credited_until))
                credited_until = on_time
                self._note_receiving(sensor)
            elif on_time - credited_until > silence * (2 if powers or to_the_end else 1):
                # The bridge's word that it was listening may come later than the silence.
                silent_from = clock.now() if silent_from is None else silent_from
                silent = listened_until >= silent_from
            # A sensor counts as charged only once it has been heard, however little it needs.
            if silent or (watch.holds(sensor) >= level and sensor.id in watch.state.charged):
                return True
            if not powers or not powers[-1]:  # a gateway's first report gives no power
                return False
            if not to_the_end:
                return len(powers) >= PACKETS_A_READING or powers[-1] > self._too_much
            recent = powers[-_RECENT:]
            return median(recent) > self._too_much or max(recent) < median(powers[:_RECENT]) / 2

        powers = self._transmit(sensor, done)
        if silent or not powers:
            return None
        return (median(powers[-_RECENT:]) if to_the_end else powers[-1]) or None

    def _transmit(self, sensor: Sensor, done: Callable[[float, list[float]], bool]) -> list[float]:
        """Keep RF on until `done(seconds on, the sensor's powers so far)`, and give the powers."""
        watch, transmitter = self._watch, self._watch.robot.transmitter
        began = last_on_time = transmitter.on_time()
        last_seen_on = watch.time()
        powers: list[float] = []
        while not done(last_on_time - began, powers):
            watch.transmitting = True
            transmitter.renew()
            readings = watch.tick()
            powers += [reading.power for reading in readings if reading.sensor_id == sensor.id]
            for other in readings:
                if other.sensor_id not in (None, sensor.id) and other.power > self._too_much:
                    raise NotChargingError(
                        explain(Reason.TOO_MUCH_FOR_A_NEIGHBOUR, sensor=other.sensor_id)
                    )
            on_time = transmitter.on_time()
            if on_time > last_on_time:
                last_on_time, last_seen_on = on_time, watch.time()
            elif watch.time() - last_seen_on > _REFUSAL_PATIENCE:
                why = transmitter.refusal() or "it does not answer"
                raise NotChargingError(explain(Reason.TRANSMITTER_OFF, why=why))
        return powers

    def _note_receiving(self, sensor: Sensor) -> None:
        if sensor.id not in self._watch.state.charged:
            self._watch.record("receiving")

    def _move(self, sensor: Sensor, aim: Aim, level: float, planned: Pose) -> bool:
        """False if no move is both safe and worth making."""
        watch, ledger, start = self._watch, self._watch.ledger, self._watch.pose()
        stakes = Stakes(
            need=level - watch.holds(sensor),
            charging=ledger.charging_power,
            running=ledger.running_power,
            nudge=watch.costs().approach_cost,
            most=max(watch.spare(), 1e-9),
        )
        move = aim.best_move(start, stakes, driving.may_stand(watch, sensor, start, planned))
        if move is None:
            return False
        watch.switch_off()
        for turn, advance in move.nudges:
            watch.record("adjust", turn=turn, advance=advance)
            if driving.nudge(watch, turn, advance):
                break
        if fault := driving.make_safe(watch, sensor, move.end):
            raise NotChargingError(fault)
        return True
