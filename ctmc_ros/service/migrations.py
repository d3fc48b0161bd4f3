"""Brings the state that an earlier release has stored up to the present format."""

from typing import Any

from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.scenario import ONLY_CAR

Data = dict[str, Any]

_CAR_KEYS_OF_FORMAT_1 = (
    "phase",
    "tour",
    "journal",
    "tours_made",
    "false_starts",
    "dockings",
    "docked_at",
    "dock_fault",
    "travel_factor",
    "activity",
)


def migrated(state: Data, version: int) -> Data:
    if version < 2:
        state = _from_format_1(state)
    if version < 3:
        state = _from_format_2(state)
    return state


def _from_format_1(state: Data) -> Data:
    """Format 1 had one car, and kept that car's fields at the top level of the state."""
    car = {key: state.pop(key) for key in _CAR_KEYS_OF_FORMAT_1 if key in state}
    shared = {k: v for k, v in state["problems"].items() if k in ("clock", "reach", "store")}
    car["problems"] = {k: v for k, v in state["problems"].items() if k not in shared}
    return state | {"problems": shared, "cars": {ONLY_CAR: car}}


def _from_format_2(state: Data) -> Data:
    """Format 2 had no reason codes, and subtracted extra tours from `tours_made`."""
    state["stop"] = state.pop("hold")
    for car in state["cars"].values():
        car["stop"], car["off_duty"] = car.pop("hold", ""), car.pop("relieved", False)
        blocked = "another car is in the way" in car["stop"]
        car["stop_reason"] = Reason.BLOCKED_BY_CAR.value if blocked else None
        if car["tours_made"] < 0:
            car["tours_made"], car["extra_tours"] = 0, -car["tours_made"]
        if tour := car["tour"]:
            tour.pop("judged", None)
            tour["dispatched"] = tour.pop("ours", True)
    return state
