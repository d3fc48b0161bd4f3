"""Rooms with doors, and people and doors that come and go in an in-process mission."""

import math

from support.scenarios import cage, wall, yard

from ctmc_ros.model.geometry import distance
from ctmc_ros.model.scenario import Obstacle
from ctmc_ros.sim.scene import person

TURTLEBOT = {"parked_power": 7.0, "travel_cost": 45.0, "speed": 0.22}


def room(*doors, width=1.0, places=None, **changes):
    """A room from x = 2 to 6, with doors at these y on the depot's side."""
    edges = [-2, *(y + side * (width / 2 + 0.05) for y in doors for side in (-1, 1)), 2]
    walls = cage(4, 0, 2)
    walls[2:3] = [wall(2, low, 2, high) for low, high in zip(edges[::2], edges[1::2], strict=True)]
    changes.setdefault("sensor", {"capacity": 0.1})
    return yard(places or {"a": (4, 0)}, obstacles=walls, **changes)


def door(y=0.0):
    return [Obstacle(2, y, 0.04, 1.1)]


def in_the_beam(mission):
    """A person who stands beside the line from the car to its sensor."""
    pose = mission.world.car.pose
    return person(*pose._replace(yaw=pose.yaw + 0.35).ahead(0.36))


def appear(mission, when, obstacles, seconds=math.inf, name="it"):
    """From the first event that meets `when`, obstacles stand there for so many seconds.

    `obstacles` may be a function that makes them from the mission.
    """

    def put():
        mission.scene.put(name, *(obstacles(mission) if callable(obstacles) else obstacles))
        until = mission.world.now() + seconds
        mission.once(lambda _: mission.world.now() >= until, lambda: mission.scene.remove(name))

    mission.once(when, put)


def at_the_start(event):
    return event["event"] == "start"


def gaps_while_moving(mission):
    """A list that gets the metres from the car's edge to what was put there, at each move."""
    gaps, car, step = [], mission.world.car, mission.world.car.step

    def measured(*command, **options):
        before = car.pose
        step(*command, **options)
        if distance(before, car.pose):
            gaps.append(mission.scene.gap_to_passing(car.pose) - mission.scenario.charger.radius)

    car.step = measured
    return gaps
