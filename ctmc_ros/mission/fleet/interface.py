"""The one interface between a mission's steps and the other cars."""

from collections.abc import Sequence
from typing import Protocol

from ctmc_ros.mission.fleet.reserve import FleetReserve
from ctmc_ros.mission.narration import Cause
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.site.approaches import Approach


class TrafficRules(Protocol):
    """Reserves each move and each beam. A method that waits may raise Interruption."""

    other_cars: int  # how many other cars the fleet has
    reserve: FleetReserve  # the energy that this car keeps back because of them

    def begin(self) -> None:
        """Tell the other cars that the mission has started."""

    def tick(self) -> None:
        """Keep the traffic control up to date. It is called in each control period."""

    def end(self) -> None:
        """Tell the other cars that the mission has ended."""

    def drive(self, path: Sequence[Pose]) -> Cause | None:
        """Drive to the path's end, by a detour if need be. Returns why that failed, or None."""

    def nudge(self, turn: float, advance: float) -> Cause | None:
        """Switch RF off, turn `turn` rad, and go `advance` m. Returns why that failed, or None."""

    def wait_for_beam(self, seconds: float) -> None:
        """Wait until RF may go on from where the car stands. `seconds` is the expected RF time."""

    def release(self) -> None:
        """Give up the reservation, now that the car stands with RF off."""

    def reason_to_return(self) -> Reason | None:
        """The reason to turn home now because any car has lost its link, or None."""

    def is_asked_aside(self) -> bool:
        """Whether the car should break off its charging for a car that cannot wait."""

    def step_aside_if_asked(self) -> None:
        """Move off the other cars' paths if the last call of `is_asked_aside` returned true."""

    def announce_stop(self, sensor: Sensor, approach: Approach) -> None:
        """Tell the other cars which sensors the next stop's beam reaches, and when it will end."""

    def announce_return(self) -> None:
        """Tell the other cars that no further stop is coming."""

    def let_barred_cars_pass(self) -> None:
        """Keep off the depot, for a limited time, while parking there would bar another car."""

    def free_approaches(self, approaches: list[Approach]) -> list[Approach]:
        """The approaches that no parked car blocks, or all of them if each is blocked."""

    def waiting_cost(self, approach: Approach) -> float:
        """Joules that the car would spend at this stop, waiting for another car's beam to end."""
