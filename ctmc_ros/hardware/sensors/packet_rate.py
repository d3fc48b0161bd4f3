"""Estimates received power from the packet rate, for sensors whose RSSI is saturated.

The interval between a sensor's packets gives the power, but a 10 % longer interval means 25 % less
power, so lost packets matter. Losses are counted when the arrival times are regular enough to
reveal a missing packet. Otherwise the loss rate seen so far is assumed.
"""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median_low

from ctmc_ros.model.radio import RSSI_MAX, Radio

MAX_POWER = Radio.max_power  # W; the most that a P2110B survives, and so the highest estimate
_WINDOW = 64  # the rate is estimated from this many of the latest gaps between packets
_RECENT = 3  # this many gaps must agree before a rate is believed
_USUAL_LOSS = 0.1  # this share of lost packets is plausible even if none were lost before
# A gap below this share of the shortest possible interval means that packets were queued.
_MIN_GAP_SHARE = 0.7
_MAX_SCATTER = 0.22  # share of the interval; gaps that scatter more cannot show lost packets


class LossRate:
    """The share of packets lost on the air, as seen so far."""

    def __init__(self) -> None:
        self._sent, self._heard = 20.0, 20.0  # assume no losses, which errs towards charging longer

    def count(self, sent: float) -> None:
        """Record one received packet. `sent` is the number of packets sent since the last call."""
        decay = 0.998  # so that about the last 500 packets count
        self._sent, self._heard = self._sent * decay + sent, self._heard * decay + 1

    @property
    def share(self) -> float:
        return min(max(1 - self._heard / self._sent, 0.0), 0.25)


class SaturatedRun:
    """An unbroken sequence of one sensor's packets with saturated RSSI."""

    def __init__(self, radio: Radio, losses: LossRate) -> None:
        self.power = RSSI_MAX  # W; the current estimate of the received power
        self._radio, self._losses = radio, losses
        self._slowest = radio.packet_interval(RSSI_MAX)
        self._fastest = radio.packet_interval(MAX_POWER)
        self._gaps: deque[float] = deque()
        self._settled = 0.0  # J received in the gaps that have left the window
        self._credited = 0.0  # J that `add` has returned so far
        self._known_interval: float | None = None  # s; the last clearly measured packet interval

    def add(self, gap: float) -> float:
        """Add a packet that came `gap` s after the previous packet. Return the joules gained."""
        if not self._gaps and gap < _MIN_GAP_SHARE * self._fastest:
            # Packets that were queued before this run began would look like a fast rate.
            return self._radio.packet_energy
        self._gaps.append(gap)
        if len(self._gaps) > _WINDOW:
            self._settle(1)
        if self._rate_changed():
            self._settle(len(self._gaps) - _RECENT)
            self._known_interval = None
        interval = self._counted_interval(self._gaps)
        # A short run of gaps may look regular by chance.
        if interval is not None and len(self._gaps) >= _WINDOW // 2:
            self._known_interval = interval
        # Delayed packets do not bias the loss rate, as short gaps follow each long gap.
        if self._known_interval is not None:
            self._losses.count(gap / self._known_interval)
        interval = interval or self._mean_interval()
        interval = min(max(interval, self._fastest), self._slowest)
        self.power = self._radio.packet_energy / (interval - self._radio.packet_pause)
        # The whole window is re-evaluated, which corrects early, rough estimates.
        uncredited = max(self._settled + self.power * sum(self._gaps) - self._credited, 0.0)
        self._credited += uncredited
        return uncredited

    def _settle(self, count: int) -> None:
        """Drop the oldest `count` gaps, and finalise their energy at the estimated power."""
        self._settled += self.power * sum(self._gaps.popleft() for _ in range(count))

    def _rate_changed(self) -> bool:
        """Return whether the last few gaps agree with each other, but not with earlier gaps."""
        if len(self._gaps) < 3 * _RECENT:
            return False
        gaps = list(self._gaps)
        before, recent = gaps[:-_RECENT], gaps[-_RECENT:]
        old, new = median_low(before), median_low(recent)
        if min(old, new) < 0.95 * self._fastest or abs(new / old - 1) < 0.08:
            return False
        shift = _scatter(recent, old)
        return shift > 4 * _scatter(before, old) and shift > 2 * _scatter(recent, new)

    def _counted_interval(self, gaps: Sequence[float]) -> float | None:
        """Return the packet interval if each gap is clearly a multiple of it, or else None."""
        if min(gaps) < _MIN_GAP_SHARE * self._fastest:
            return None  # packets were delayed, so a long gap is no sign of a loss
        typical = sorted(gaps)[len(gaps) // 3]  # below the median, as losses only lengthen gaps
        if len(gaps) < _RECENT or typical < 0.95 * self._fastest:
            return None
        interval = typical
        for _ in range(2):
            # `slots` counts the packets sent. A delayed packet makes a long gap, but the gaps of
            # the packets queued behind it round to 0, so the sum stays right.
            slots = max(sum(round(gap / interval) for gap in gaps), len(gaps))
            interval = sum(gaps) / slots
        # A coarse clock also gives gaps that are multiples of one interval. Such an interval is
        # rejected because it implies too many lost packets.
        likely_lost = max(self._losses.share, _USUAL_LOSS) * slots
        if slots - len(gaps) > likely_lost + 2 * math.sqrt(likely_lost) + 1:
            return None
        return interval if _scatter(gaps, interval) < _MAX_SCATTER else None

    def _mean_interval(self) -> float:
        # A few bunched packets say little, so a short run is biased towards the lowest power.
        prior_weight = max(3 - len(self._gaps) / 5, 0.0)
        slots = len(self._gaps) / (1 - self._losses.share)
        return (sum(self._gaps) + prior_weight * self._slowest) / (slots + prior_weight)


def _scatter(gaps: Sequence[float], interval: float) -> float:
    """Return the RMS distance of the gaps from multiples of the interval, in intervals."""
    ratios = [gap / interval for gap in gaps]
    return math.sqrt(sum((ratio - max(round(ratio), 1)) ** 2 for ratio in ratios) / len(ratios))
