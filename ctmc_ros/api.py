"""The supported Python interface. It needs no ROS. Every other module may change."""

from ctmc_ros.model.costs import Costs, paper_costs, real_costs
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.reading import load_scenario, scenario_from_data
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.plan import CarTour, Plan, Stop
from ctmc_ros.model.scenario import Car, Scenario
from ctmc_ros.planning.options import Options
from ctmc_ros.planning.planner import allocate, plan
from ctmc_ros.service.schedule import Period, Schedule, Tour, Visit, schedule

__all__ = [
    "Car",
    "CarTour",
    "Costs",
    "InputError",
    "Options",
    "Period",
    "Plan",
    "Pose",
    "Scenario",
    "Schedule",
    "Stop",
    "Tour",
    "Visit",
    "allocate",
    "load_scenario",
    "paper_costs",
    "plan",
    "real_costs",
    "scenario_from_data",
    "schedule",
]
