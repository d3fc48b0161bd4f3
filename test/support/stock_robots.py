"""The names that stock robots use, as in their makers' sources."""

from ctmc_ros.hardware.robot_names import Topics

CLEARPATH = Topics(
    odom="platform/odom/filtered",
    scan="sensors/lidar2d_0/scan",
    battery="platform/bms/state",
    emergency_stop="platform/emergency_stop",
)
