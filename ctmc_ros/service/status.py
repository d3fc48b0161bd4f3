"""A service's state in words, for the terminal, the diagnostics and the page."""

from datetime import datetime

from ctmc_ros.service.state import ServiceState


def local_time(time: float) -> str:
    return datetime.fromtimestamp(time).strftime("%a %Y-%m-%d %H:%M")


def next_tour(state: ServiceState) -> str:
    if state.stopped:
        return "once a person has cleared the stop"
    if any(car.tour for car in state.cars.values()):
        return "is planned when this one is over"
    if state.next_tour is None:
        return "not planned yet" if state.allocation is None else "none is needed yet"
    if state.next_tour <= (state.time or 0.0):
        return "as soon as the car is ready"
    return local_time(state.next_tour)
