"""Brings Nav2's servers to the active state, one after the other.

Nav2's own lifecycle manager waits for ever if one reply is lost, as happens on a loaded computer,
and gives up for good if one activation fails, as happens on a dock with the lidar off.

In a simulation this node exits once all servers are active. On a robot it keeps running: it
activates each server that has been restarted, and gives AMCL the car's pose.
"""

import sys
import time
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus

from ctmc_ros.nodes.adapters.nav2.amcl_seeder import AmclSeeder
from ctmc_ros.nodes.adapters.nav2.lifecycle import LifecycleServer
from ctmc_ros.nodes.common.base import BaseNode, Health, run_node
from ctmc_ros.nodes.common.fleet import membership

_PERIOD = 0.1  # s between checks for a reply
# The servers that nav2_bringup may start, in its order. A user's Nav2 has some of them.
_STOCK_SERVERS = (
    "map_server",
    "amcl",
    "controller_server",
    "smoother_server",
    "planner_server",
    "route_server",
    "behavior_server",
    "velocity_smoother",
    "collision_monitor",
    "bt_navigator",
    "waypoint_follower",
    "docking_server",
)
_ESSENTIAL_SERVERS = ("controller_server", "planner_server", "bt_navigator")
_NEEDS_A_POSE = "planner_server"  # its global costmap activates only with a pose on the map
_MANAGER_PATIENCE = 5.0  # s without progress, after which a user's lifecycle manager has given up


class Nav2Starter(BaseNode):
    def __init__(self) -> None:
        super().__init__("nav2_starter")
        listed = self.setting("servers", [""], "Lifecycle nodes, in order of starting")
        names = [name for name in listed if name]
        self._timeout = self.positive_setting("patience", 300.0, "Seconds for all of them")
        self._keeps_running = self.setting(
            "keep_running", False, "Never exit; with no servers, look after the user's own Nav2"
        )
        self._is_users_nav2 = self._keeps_running and not names
        self._servers = [
            LifecycleServer(self, name)
            for name in (_STOCK_SERVERS if self._is_users_nav2 else names)
        ]
        self._seeder = self._make_seeder() if self._keeps_running else None
        self._waiting: list[LifecycleServer] = []
        self._waiting_since = time.monotonic()
        self._timer = self.create_wall_timer(_PERIOD, self._step)

    def health(self) -> Health:
        details = {"waiting": len(self._waiting)}
        if not self._waiting:
            return DiagnosticStatus.OK, "Nav2 is active", details
        if self._waits_for_the_lidar():
            return DiagnosticStatus.OK, "Nav2 starts when the car has left its dock", details
        if time.monotonic() - self._waiting_since > self._timeout:
            return DiagnosticStatus.WARN, self._complaint(), details
        return DiagnosticStatus.OK, "starting Nav2", details

    def _make_seeder(self) -> AmclSeeder:
        scenario = membership(self, self.scenario_setting()).scenario
        path = self.setting("pose_file", "", "Keeps the car's pose across a restart of the launch")
        pose_file = Path(path).expanduser() if path else None
        return AmclSeeder(self, scenario, pose_file, assumes_depot=not self._is_users_nav2)

    def _step(self) -> None:
        now, was_waiting = time.monotonic(), bool(self._waiting)
        for server in self._servers:
            server.poll(now)
        self._waiting = [server for server in self._servers if self._is_awaited(server)]
        if not self._waiting:
            self._waiting_since = now
            if was_waiting:
                self.get_logger().info("Nav2 is active")
            if not self._keeps_running:
                self._timer.cancel()
                self.exiting.set()
        elif self._waits_for_the_lidar():
            self._waiting_since = now
        elif not self._keeps_running and now - self._waiting_since > self._timeout:
            sys.exit(self._complaint())
        elif not self._manager_is_at_work(now):
            self._waiting[0].advance(now)

    def _is_awaited(self, server: LifecycleServer) -> bool:
        if not self._is_users_nav2:
            return not server.is_active
        # A user's server that has been active was stopped on purpose, as by a pause of Nav2.
        expected = server.name in _ESSENTIAL_SERVERS or server.exists
        return expected and not server.has_been_active

    def _waits_for_the_lidar(self) -> bool:
        """Whether the next activation could only fail, and fill the log all day while it tries."""
        server = self._waiting[0]
        is_blind = self._seeder is not None and self._seeder.lidar_is_off_on_the_dock
        return is_blind and server.name == _NEEDS_A_POSE and server.is_inactive

    def _manager_is_at_work(self, now: float) -> bool:
        """Whether a user's lifecycle manager may still bring Nav2 up by itself.

        A manager that has aborted cannot be told to go on: its startup, resume and reset each fail
        on a server that is not in the state that they expect. So the servers are asked directly.
        """
        if not self._is_users_nav2:
            return False
        loading = not all(server.exists for server in self._waiting)
        return loading or any(now - each.changed_at < _MANAGER_PATIENCE for each in self._servers)

    def _complaint(self) -> str:
        return f"{self._waiting[0].name} is not active after {self._timeout:g} s; see its log"


def main() -> int:
    return run_node(Nav2Starter)


if __name__ == "__main__":
    sys.exit(main())
