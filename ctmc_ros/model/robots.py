"""Stock robots that can carry the transmitter."""

from dataclasses import dataclass

from ctmc_ros.model.radio import CUT_OUT_DISTANCE, PAPER_RECEIVED_POWER
from ctmc_ros.model.scenario import Charger

_WATT_HOUR = 3600.0  # J
USABLE_SHARE = 0.7  # of the battery that a tour may use; the rest covers ageing or a partial charge


@dataclass(frozen=True)
class RobotProfile:
    """The size, speed, power draw and battery of a stock robot."""

    title: str
    radius: float  # m, of its footprint, centred on the drive axle
    speed: float  # m/s, its top speed
    running_power: float  # W
    parked_power: float  # W
    battery: float  # J when new and full

    @property
    def max_budget(self) -> float:
        """The joules that one tour may take from the battery."""
        return USABLE_SHARE * self.battery

    def stamped_cmd_vel(self, distribution: str) -> bool:
        """Whether the robot's base takes TwistStamped, not Twist, under this ROS distribution."""
        return distribution >= "jazzy"  # distributions are named in alphabetical order

    def charger(self, budget: float) -> Charger:
        """Return this robot as a scenario's `charger`, carrying the paper's transmitter."""
        return Charger(
            budget=budget,
            travel_cost=round(self.running_power / self.speed, 2),
            charge_cost=Charger.transmit_power / PAPER_RECEIVED_POWER,
            speed=self.speed,
            parked_power=self.parked_power,
            radius=self.radius,
            safe_distance=max(Charger.safe_distance, round(self.radius + CUT_OUT_DISTANCE, 3)),
        )


# Sizes, speeds and batteries are from the makers' manuals and URDF files. Neither maker gives
# the motors' draw, so the step from parked to running power is an assumption.
ROBOTS = {
    "turtlebot3": RobotProfile(
        title="TurtleBot 3 Burger",
        radius=0.125,  # to its rear corners
        speed=0.22,
        running_power=8.0,  # the battery's 20 Wh divided by its stated run time of 2.5 h
        parked_power=7.0,
        battery=20 * _WATT_HOUR,
    ),
    "turtlebot4": RobotProfile(
        title="TurtleBot 4",
        radius=0.175,
        speed=0.31,
        running_power=20.0,
        parked_power=15.0,  # the electronics' nominal draw; the Lite model draws 10.6 W
        battery=26 * _WATT_HOUR,
    ),
}
