"""A service's state in words, for the terminal, the diagnostics and the page."""

from datetime import datetime, tzinfo

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.time_zones import computer_zone_name, named_zone
from ctmc_ros.service.state import ServiceState


def local_time(state: ServiceState, time: float) -> str:
    """Gives a time as the clocks show it in the zone that `zone_name` names."""
    return datetime.fromtimestamp(time, _zone(state)).strftime("%a %Y-%m-%d %H:%M")


def zone_name(state: ServiceState) -> str:
    """Gives the service's zone, or this computer's if the store names none that is known here."""
    return state.timezone if _zone(state) else computer_zone_name()


def _zone(state: ServiceState) -> tzinfo | None:
    try:
        return named_zone(state.timezone) if state.timezone else None
    except InputError:
        return None


def next_tour(state: ServiceState) -> str:
    if state.stopped:
        return "once a person has cleared the stop"
    if any(car.tour for car in state.cars.values()):
        return "is planned when this one is over"
    if state.next_tour is None:
        return "not planned yet" if state.allocation is None else "none is needed yet"
    if state.next_tour <= (state.time or 0.0):
        return "as soon as the car is ready"
    return local_time(state, state.next_tour)
