"""The check that halts a driving car for the sake of other cars."""

from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.geometry import far_apart, gap

_HALT_AT = 0.6  # of the two cars' clearances
_CLOSING_IN = 0.9  # of the distance at the start, for a car that starts nearer than that


class CarGuard:
    """Halts a car whose grant has run out, or that has strayed toward another car's reserved area.

    Nav2 may leave the path, for example to get round a person.
    """

    def __init__(self, client: TrafficClient) -> None:
        self._client, self._checked = client, -1.0
        self._first_shares: dict[str, float] = {}

    def fault(self) -> Cause | None:
        client, own = self._client, self._client.reservation
        if not own.drives:
            return explain(Reason.NO_TRAFFIC_CONTROL)
        if own.sent == self._checked or not client.is_linked():
            return None  # there is no new pose, or no news of the others
        self._checked = own.sent
        shares: dict[str, float] = {}  # a lost car has two places, of which the nearer counts
        for other in client.others():
            area, apart = other.reserved_area, own.clearance + other.clearance
            share = 1.0 if far_apart([own.pose], area, apart) else gap(own.pose, area) / apart
            shares[other.car] = min(share, shares.get(other.car, share))
        for car, share in shares.items():
            if share < min(_HALT_AT, _CLOSING_IN * self._first_shares.setdefault(car, share)):
                return explain(Reason.TOO_NEAR_A_CAR, car=car)
        return None
