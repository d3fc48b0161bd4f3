"""Ask a running planner for a tour of three sensors, and print it."""

import sys

import rclpy
from geometry_msgs.msg import Point
from rclpy.action import ActionClient

from ctmc_ros.action import PlanTour
from ctmc_ros.msg import Sensor, Task

TIMEOUT = 60.0  # s

GOAL = PlanTour.Goal(
    sensors=[
        Sensor(id="door", position=Point(x=1.0, y=2.0), capacity=1.0, residual=0.1),
        Sensor(id="window", position=Point(x=4.0, y=1.0), capacity=1.0, residual=0.3),
        Sensor(id="shed", position=Point(x=40.0, y=30.0), capacity=1.0),
    ],
    tasks=[
        Task(id="heat", threshold=20.0, sensor_ids=["door", "window"], weights=[12.5, 8.0]),
        Task(id="light", threshold=20.0, sensor_ids=["window", "shed"], weights=[15.0, 19.0]),
    ],
    budget=400.0,
    travel_cost=13.33,
    charge_cost=75.0,
)


def wait(node, future, seconds):
    rclpy.spin_until_future_complete(node, future, timeout_sec=seconds)
    return future.result()


def main():
    rclpy.init()
    node = rclpy.create_node("plan_tour_client")
    client = ActionClient(node, PlanTour, "plan_tour")
    if not client.wait_for_server(TIMEOUT):
        sys.exit("no planner serves plan_tour")
    # The reply to a goal sent just after discovery can be lost, so ask again if need be.
    handles = (wait(node, client.send_goal_async(GOAL), TIMEOUT / 10) for _ in range(10))
    handle = next(filter(None, handles), None)
    if handle is None or not handle.accepted:
        sys.exit("the planner has not accepted the goal")
    answer = wait(node, handle.get_result_async(), TIMEOUT)
    if answer is None:
        sys.exit("the planner does not answer")
    result = answer.result
    if result.code != result.OK:
        sys.exit(result.message)
    for stop in result.stops:
        place = stop.pose.pose.position
        print(f"{stop.sensor_id}: ({place.x:g}, {place.y:g}) for {stop.dwell_time:.1f} s")
    print(f"utility {result.utility:g}")


if __name__ == "__main__":
    main()
