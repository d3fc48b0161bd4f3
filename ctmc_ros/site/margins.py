"""How far the car's centre keeps from obstacles."""

from typing import NamedTuple

from ctmc_ros.model.scenario import Charger


class Margins(NamedTuple):
    """Metres. Each is the car's radius and a multiple of its pose error, with a floor."""

    least: float  # in the narrowest gap that it enters
    standing: float  # where it can adjust its pose at ease
    driving: float  # where it drives if it can, as it also strays from the line

    @classmethod
    def of(cls, charger: Charger) -> "Margins":
        radius, error = charger.radius, charger.pose_error
        return cls(
            least=radius + max(2.5 * error, 0.04),
            standing=radius + max(3 * error, 0.15),
            driving=radius + max(4.4 * error, 0.22),
        )
