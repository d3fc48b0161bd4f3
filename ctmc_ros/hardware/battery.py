"""Interprets the battery reports of a robot's base driver."""

import math
from typing import NamedTuple

LOW_SHARE = 0.15  # the battery is low below this share of a full charge
_SAG_TIME = 10.0  # s; a low reading that lasts less than this is blamed on the motors' load
# A low battery counts as charged again once its share exceeds the limit by `_SHARE_RECOVERY`, and
# its voltage exceeds the limit by the factor `_VOLTAGE_RECOVERY`. Resting alone regains less.
_SHARE_RECOVERY, _VOLTAGE_RECOVERY = 0.1, 1.02
_CHARGE_NOISE = 0.002  # share of the charge; a coulomb counter's noise stays below this
_SECONDS_PER_HOUR = 3600


class BatteryReport(NamedTuple):
    """The fields of sensor_msgs/BatteryState. Drivers leave unmeasured fields at NaN or 0."""

    voltage: float
    charge: float = math.nan  # Ah
    capacity: float = math.nan  # Ah
    percentage: float = math.nan  # should be 0-1, but some drivers send 0-100
    charging: bool = False


class Battery:
    """Tracks the energy drawn and whether the battery is low. Pass every report to `see`."""

    def __init__(self, low_share: float = LOW_SHARE, low_voltage: float = 0.0) -> None:
        self.low = False
        self.flaw = ""  # why the reports cannot measure energy, if that is known
        self.share = math.nan  # the share of a full charge, according to the last report
        self._low_share, self._low_voltage = low_share, low_voltage
        self._low_since = math.inf
        # These flags record that the driver has used a 0-100 scale, and has sent a level above 0.
        self._uses_per_cent = self._has_level = False
        # These flags record that the charge has proved to be a rescaled voltage, or a measurement.
        self._follows_voltage = self._measures_charge = False
        self._drawn = 0.0
        self._last: tuple[float, float] | None = None  # Ah and V in the last usable report
        self._lowest = (math.inf, math.inf)  # Ah and V at the lowest charge since the last rise

    def drawn(self) -> float | None:
        """Return the joules drawn since the first report, or None if the reports cannot tell."""
        return self._drawn if self._measures_charge and not self.flaw else None

    def see(self, report: BatteryReport, now: float) -> None:
        self._uses_per_cent |= 1.5 < report.percentage < math.inf
        self.share = self._share(report)
        self._update_low(report.voltage, now)
        amp_hours = report.charge if report.charge > 0 else self.share * report.capacity
        if self._uses_per_cent and not report.charge > 0:
            self.flaw = "it has no charge, and a percentage of 0-100 that may follow the voltage"
        elif not 0 < amp_hours < math.inf:
            self.flaw = "it has neither a charge, nor a percentage with a capacity"
        elif not 0 < report.voltage < math.inf:
            self.flaw = "it has no voltage"
        else:
            self._integrate(amp_hours, report)
            self.flaw = "its charge rises with the voltage" if self._follows_voltage else ""

    def _share(self, report: BatteryReport) -> float:
        share = report.percentage / 100 if self._uses_per_cent else report.percentage
        if not share > 0 and report.charge > 0 and report.capacity > 0:
            share = report.charge / report.capacity
        self._has_level |= share > 0
        # Drivers also send 0 for "not measured", so 0 means empty only after a higher value.
        return share if self._has_level and share >= 0 else math.nan

    def _update_low(self, voltage: float, now: float) -> None:
        share_limit, voltage_limit = self._low_share, self._low_voltage
        if self.low:
            share_limit += _SHARE_RECOVERY
            voltage_limit *= _VOLTAGE_RECOVERY
        if self.share < share_limit or 0 < voltage < voltage_limit:
            self._low_since = min(self._low_since, now)
            self.low |= now - self._low_since >= _SAG_TIME
        elif self.share >= 0 or (voltage_limit and voltage > 0):
            self.low, self._low_since = False, math.inf

    def _integrate(self, amp_hours: float, report: BatteryReport) -> None:
        """Sum the energy of each change in charge, as voltage * total charge varies with load."""
        voltage = report.voltage
        before, voltage_before = self._last or (amp_hours, voltage)
        self._last = amp_hours, voltage
        self._drawn += (before - amp_hours) * voltage * _SECONDS_PER_HOUR
        # A percentage may be only a rescaled voltage, so it is trusted only after it has fallen
        # while the voltage did not fall.
        only_charge_fell = amp_hours < before and voltage >= voltage_before
        self._measures_charge |= report.charge > 0 or only_charge_fell
        lowest_charge, lowest_voltage = self._lowest
        risen = amp_hours > lowest_charge * (1 + _CHARGE_NOISE)
        self._follows_voltage |= risen and voltage > lowest_voltage and not report.charging
        if risen or amp_hours <= lowest_charge:
            self._lowest = self._last
