"""The check that halts a driving car for the sake of other cars."""

from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.traffic.client import TrafficClient
from ctmc_ros.traffic.geometry import far_apart, gap

# The car halts when its distance to another car's reserved area falls to this share of the sum of
# both cars' clearances.
_HALT_AT = 0.6
_CLOSING_IN = 0.9  # a car that starts close halts only at this share of its first distance


class CarGuard:
    """Halts a car whose grant has run out, or that has strayed toward another car's reserved area.

    Nav2 may leave the path, for example to get round a person.
    """

    def __init__(self, client: TrafficClient) -> None:
        self._client, self._checked = client, -1.0  # `_checked` is the last checked report's time
        # The value that `shares` had for each other car at the first check.
        self._first_shares: dict[str, float] = {}

    def fault(self) -> Cause | None:
        """Returns why the car must halt now, or None."""
        client, own = self._client, self._client.reservation
        if not own.drives:
            return explain(Reason.NO_TRAFFIC_CONTROL)
        if own.sent == self._checked or not client.is_linked():
            return None  # there is no new pose, or no news of the other cars
        self._checked = own.sent
        # `shares` has the distance to each other car's area, divided by the sum of both cars'
        # clearances. A lost car has two areas, and the nearer one counts.
        shares: dict[str, float] = {}
        for other in client.others():
            area, apart = other.reserved_area, own.clearance + other.clearance
            share = 1.0 if far_apart([own.pose], area, apart) else gap(own.pose, area) / apart
            shares[other.car] = min(share, shares.get(other.car, share))
        for car, share in shares.items():
            if share < min(_HALT_AT, _CLOSING_IN * self._first_shares.setdefault(car, share)):
                return explain(Reason.TOO_NEAR_A_CAR, car=car)
        return None
