"""The small sites of the histories, and a plain planner that sends every car across them."""

from functools import cache

from support.fleets import depots
from support.scenarios import wall, yard

from ctmc_ros.service.hours import Calendar
from ctmc_ros.service.rolling_horizon import Forecast, RollingHorizonPlanner
from ctmc_ros.service.schedule import Period
from ctmc_ros.service.settings import DispatcherSettings
from ctmc_ros.service.single_mission import SingleMissionPlanner, without_periods
from ctmc_ros.service.state import Assignment
from ctmc_ros.sim.service import tour_planners
from ctmc_ros.site.fleet import first_site
from ctmc_ros.traffic.berths import with_berths

STOP_ENERGY = 0.1  # J that each stop gives; far below a capacity, so a second count would show

_ROOM = [wall(-1, -2, 5, -2), wall(-1, 2, 5, 2), wall(-1, -2, -1, 2), wall(5, -2, 5, 2)]
_APART = depots(a=(0, -1), b=(0, 1), c=(0, 0))
# Each has the depots, the sensors and the obstacles. The first two sensors share a radio id.
_LAYOUTS = {
    "crossing": (_APART, [(2, 1.2), (2, -1.2), (2.8, 0)], []),
    "shared depot": ([{"id": key} for key in "abc"], [(2, 1.2), (2, -1.2), (2.4, 0)], []),
    "door": (
        _APART,
        [(3.4, 1.3), (3.4, -1.3), (4.2, 0)],
        [*_ROOM, wall(1.5, -2, 1.5, -0.5), wall(1.5, 0.5, 1.5, 2)],
    ),
    "docks in a row": (
        depots(a=(-0.3, 0), b=(0.7, 0), c=(2.4, -1.4)),
        [(3.2, 1.4), (4.2, -1.2), (4.4, 0.6)],
        [*_ROOM, *({"x": 0.1, "y": y, "width": 2.2, "depth": 1.5} for y in (-1.25, 1.25))],
    ),
}


class _PlainPlans:
    """Deals the sensors that have not been served out to the cars. Tasks get nothing."""

    def plan(self, state, tours_left, turn_home_by, _give_up):
        waiting = [key for key in state.sensors if key not in {*state.served, *state.promised()}]
        tours = {}
        for rank, car in enumerate(tours_left):
            if keys := waiting[rank :: len(tours_left)]:
                levels = {key: state.sensors[key].held + STOP_ENERGY for key in keys}
                tours[car] = Assignment(state.time, turn_home_by, levels, dict.fromkeys(keys, 10.0))
        return Forecast(Period((), {}, 0.0, {}, state.held(), 0.0, 0.0), tours, None)


class _PlainService(_PlainPlans, RollingHorizonPlanner):
    pass


class _PlainMission(_PlainPlans, SingleMissionPlanner):
    pass


@cache
def prepared(layout, cars, parked_power, once):
    """Gives the scenario, its site, the cars' planners and the dispatcher's."""
    fleet, places, obstacles = _LAYOUTS[layout]
    scenario = yard(
        {f"s{n}": (*place, {"node": n // 2}) for n, place in enumerate(places[: max(cars, 2)])},
        budget=3000,
        charger={"speed": 0.5, "stop_time": 1, "parked_power": parked_power},
        sensor={"capacity": 5},
        service={"hours": "22:00-23:00"},
        fleet=fleet[:cars],
        obstacles=obstacles,
    )
    scenario = without_periods(with_berths(scenario)) if once else with_berths(scenario)
    site, settings = first_site(scenario), DispatcherSettings(once=once)
    if once:
        planner = _PlainMission(scenario, site, settings)
    else:
        planner = _PlainService(scenario, site, Calendar(scenario.service), settings)
    return scenario, site, tour_planners(scenario, site), planner
