"""Decides whether a car should put off parking, because it would block another car's path."""

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.passing import at_rest, bars, hinders, occupies_goal, path_around
from ctmc_ros.traffic.reservations import Reservation

LONGEST_WAIT = 600.0  # s of one mission in which a car puts off parking for others


class Parking:
    """Decides which other cars may pass before this car parks.

    Each verdict takes path searches, so it is kept until the other car makes a new request.
    """

    def __init__(self, mission: MissionContext, client: TrafficClient) -> None:
        self._mission, self._client, self._site = mission, client, mission.site
        self._parked = Reservation(client.car, mission.scenario.depot, client.clearance)
        # For each other car's id, this has the id of its request and whether to let that car pass.
        self._verdicts: dict[str, tuple[int, bool]] = {}

    def cars_to_let_pass(self) -> list[Reservation]:
        """Returns the cars that should pass before this car parks."""
        mission, barred = self._mission, []
        for other in self._client.others():
            if not other.out or other.silent:
                continue
            request, verdict = self._verdicts.get(other.car, (-1, False))
            if request != other.request:
                verdict = self._bars_request(other) or self._is_worth_waiting_for(other)
                self._verdicts[other.car] = other.request, verdict
            if verdict:
                barred.append(other)
        # A car with no energy to spare parks, as it can be sent out again to make way. If it is
        # already at the depot, it still yields to cars that are waiting for a path.
        if barred and mission.budget.spare() + mission.traffic.reserve.making_way < 0:
            return [car for car in barred if car.waits_for_path and mission.vehicle.is_home()]
        return barred

    def _bars_request(self, other: Reservation) -> bool:
        """Returns whether parking here, among the parked cars, would block `other`'s request."""
        path, clearance = other.path, other.clearance
        if not (other.waits_for_path and hinders(self._parked, path, clearance)):
            return False
        if occupies_goal(self._parked, path, clearance):
            return False  # the other car will charge from another side, or skip that stop
        parked = [self._parked, *self._client.parked()]
        return path_around(self._site, path, clearance, parked) is None

    def _is_worth_waiting_for(self, other: Reservation) -> bool:
        """Returns whether parking would bar `other` from home, and waiting is the cheaper remedy.

        The alternative is to park now and leave the depot again later to make way.
        """
        mission, site, client = self._mission, self._site, self._client
        if mission.state.homeward not in (Reason.TOUR_DONE, Reason.BUDGET):
            return False  # this car is needed at home
        # The time that the other car can afford to stand is a rough upper bound on the time left in
        # its mission.
        waiting = mission.scenario.charger.parked_power * min(other.can_wait, LONGEST_WAIT)
        if waiting >= mission.traffic.reserve.making_way:
            return False
        its_depot = next(each for each in client.others_at_home if each.car == other.car)
        own_path = site.path_or_line(mission.pose(), self._parked.pose)
        if bars(site, its_depot, own_path, client.clearance):
            return False  # two cars that would shut each other out must not both wait
        its_path = site.path_or_line(at_rest(other).pose, its_depot.pose)
        return bars(site, self._parked, its_path, other.clearance)
