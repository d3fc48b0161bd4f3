"""Turns what happens into events, which update the mission's state and go to the journal."""

from collections.abc import Callable
from typing import Any

from ctmc_ros.mission.journal import Event
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.requests import Requests
from ctmc_ros.mission.state import MissionState
from ctmc_ros.mission.vehicle import Vehicle
from ctmc_ros.model.scenario import Sensor

PROGRESS_PERIOD = 1.0  # s between progress events, and so the most time that a crash can lose


class Recorder:
    def __init__(
        self,
        vehicle: Vehicle,
        state: MissionState,
        requests: Requests,
        on_event: Callable[[Event], None],
    ) -> None:
        self.fault: Cause | None = None  # the first failure to write the journal
        self._vehicle, self._state = vehicle, state
        self._requests, self._on_event = requests, on_event
        self._phase, self._sensor_id = state.phase, state.sensor_id
        self._unrecorded: dict[str, float] = {}  # each sensor's stored J, for the next event

    def record(self, kind: str, cause: Cause | None = None, **details: Any) -> Event:
        vehicle = self._vehicle
        pose = vehicle.fresh_pose()
        event: Event = {
            "event": kind,
            "t": round(vehicle.time(), 3),
            "phase": self._phase,
            "sensor": self._sensor_id,
            "pose": None if pose is None else [round(value, 3) for value in pose],
            "rf": vehicle.transmitting,
            "energy": {use: round(joules, 3) for use, joules in vehicle.energy.breakdown().items()},
        }
        if self._unrecorded:
            event["held"], self._unrecorded = self._unrecorded, {}
        if cause:
            event["reason"], event["code"] = cause.text, cause.code.value
        event |= details
        self._state.apply(event)
        try:
            self._on_event(event)
        except OSError as error:
            # Without a journal the mission could not be resumed after a crash, so it must end. The
            # error is not raised, so that the car still drives home.
            if self.fault is None:
                self.fault = explain(Reason.JOURNAL_UNWRITABLE, error=error)
                self._requests.recall()
        return event

    def record_progress_if_due(self) -> None:
        if self._vehicle.time() - self._state.time >= PROGRESS_PERIOD:
            self.record("progress")

    def enter(self, phase: str, sensor_id: str | None = None) -> None:
        """Record a change of the phase, or of the current stop."""
        if (phase, sensor_id) != (self._phase, self._sensor_id):
            self._phase, self._sensor_id = phase, sensor_id
            self.record("progress")

    def turn_home(self, reason: Reason) -> None:
        """Record that the tour is over. This event's `reason` is the code, and not its words."""
        self.record("homeward", Cause(reason, reason.value))

    def stored_energy(self, sensor: Sensor) -> float:
        """The joules in a sensor, with the readings that have come since the last event."""
        return self._unrecorded.get(sensor.id, self._state.holds(sensor.id))

    def set_stored_energy(self, sensor: Sensor, joules: float) -> None:
        self._unrecorded[sensor.id] = min(max(joules, 0.0), sensor.capacity)

    def credit(self, sensor: Sensor, joules: float) -> None:
        self.set_stored_energy(sensor, self.stored_energy(sensor) + joules)
