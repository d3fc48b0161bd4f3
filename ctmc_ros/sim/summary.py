"""A simulated mission's outcome, from the simulator's ground truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ctmc_ros.mission.journal import Event
from ctmc_ros.mission.narration import shortfalls_in_words
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.planning.planner import allocate

HOME_RADIUS = 0.5  # m from the depot that count as home: the car's 0.25 m tolerance plus pose error


@dataclass(frozen=True)
class Summary:
    outcome: str
    message: str
    returned: bool
    charged: list[str]
    skipped: dict[str, str]  # the reason, by sensor id
    planned_utility: float
    delivered_utility: float
    estimated_utility: float  # the utility that the robot believes it delivered
    energy_spent: float
    budget: float
    duration: float  # s
    harmed: list[str]  # the sensors that were touched, or given more power than their limit
    forecast_utility: float | None  # the utility that the first plan expected in the field
    left_out: dict[str, str]  # why each unreachable sensor cannot be reached, by sensor id
    # Why each stop, skipped or not, got less than was meant for it, by sensor id.
    fell_short: dict[str, str] = field(default_factory=dict, kw_only=True)

    @property
    def safe(self) -> bool:
        return self.returned and self.energy_spent <= self.budget

    def left_out_in_words(self) -> str:
        return "; ".join(f"{key} ({why})" for key, why in self.left_out.items())

    def facts(self) -> dict[str, str]:
        expected = self.forecast_utility
        forecast = "" if expected is None else f"{expected:.1f} forecast for the field, "
        return {
            "Outcome": f"{self.outcome}: {self.message}",
            "Charged": ", ".join(self.charged) or "none",
            "Skipped": "; ".join(f"{key} ({reason})" for key, reason in self.skipped.items()),
            "Fell short": shortfalls_in_words(self.fell_short),
            "Left out": self.left_out_in_words(),
            "Harmed": ", ".join(self.harmed) or "none",
            "Utility": f"{self.delivered_utility:.1f} delivered, {self.planned_utility:.1f} "
            f"planned, {forecast}{self.estimated_utility:.1f} by the robot's estimate",
            "Energy": f"{self.energy_spent:.1f} J of {self.budget:g} J in {self.duration:.0f} s",
        }


def summarise(
    state: MissionState,
    true_energies: Mapping[str, float],
    true_pose: Pose,
    energy_drawn: float,
    harmed: Sequence[str] = (),
) -> Summary:
    """The summary of a mission that has ended."""
    assert state.ending is not None
    scenario = state.scenario
    delivered = {sensor_id: true_energies[sensor_id] for sensor_id in state.delivered()}
    return Summary(
        outcome=state.ending["outcome"],
        message=state.ending["message"],
        returned=distance(true_pose, scenario.depot) <= HOME_RADIUS,
        charged=state.charged,
        skipped=state.skipped,
        planned_utility=state.planned_utility or 0.0,
        delivered_utility=allocate(scenario, delivered)[1],
        estimated_utility=state.ending["utility"],
        energy_spent=energy_drawn,
        budget=scenario.charger.budget,
        duration=state.time,
        harmed=list(harmed),
        forecast_utility=(state.first_plan or {}).get("forecast"),
        left_out=(state.first_plan or {}).get("left_out", {}),
        fell_short=state.fell_short(),
    )


def harm_event(ending: Event, harmed: Sequence[str]) -> Event:
    """The event by which the simulator adds harmed sensors to the journal of an ended mission."""
    common = {key: ending[key] for key in ("t", "phase", "sensor", "pose", "rf", "energy")}
    return {"event": "harm", **common, "harmed": list(harmed)}
