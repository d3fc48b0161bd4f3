"""Stands in for a Create 3's actions, with an action type that this package builds anyway."""

from ctmc_ros.action import RunMission

RunMission.Result.is_docked = property(lambda result: result.returned)
Dock = Undock = RunMission
