"""Every difference between the Nav2 of Humble, Jazzy, Kilted and Lyrical that matters here."""

from collections.abc import Callable
from typing import Any

from ctmc_ros.model.errors import InputError


def accepted(send_goal: Callable[[], object]) -> bool:
    """Make one of the commander's calls, such as `goToPose`, and return whether a task started.

    Humble and Jazzy return True or False, and later releases return an enum or None. `getResult`
    is no help, as after a rejection it repeats the previous task's success.
    """
    try:
        return bool(send_goal())
    except AttributeError as error:
        # Kilted looks up its error code for a rejection on the wrong class.
        if error.name != "UNKNOWN":
            raise
        return False


def task_error(commander: Any) -> str:
    """Return why the last task failed, or "". Only Kilted and later report the reason."""
    if not hasattr(commander, "getTaskError"):
        return ""
    code, message = commander.getTaskError()
    return str(message or (f"error code {code}" if code else ""))


def adapt_parameters(nodes: dict[str, dict[str, Any]], distribution: str, *, stamped: bool) -> None:
    """Convert Jazzy's parameters in place, treating an unknown distribution as Lyrical.

    `nodes` has each Nav2 node's parameters, and `stamped` says that cmd_vel is a TwistStamped.
    """
    controller, behaviors = nodes["controller_server"], nodes["behavior_server"]
    if distribution == "humble":
        if stamped:
            raise InputError("stamped_cmd_vel: Humble's Nav2 cannot publish TwistStamped")
        planner = nodes["planner_server"]
        plugins = [planner[name] for name in planner["planner_plugins"]]
        plugins += [behaviors[name] for name in behaviors["behavior_plugins"]]
        for plugin in plugins:
            plugin["plugin"] = plugin["plugin"].replace("::", "/")
        controller["progress_checker_plugin"] = controller.pop("progress_checker_plugins")[0]
        behaviors["global_frame"] = behaviors.pop("local_frame")
        return
    # The default changed from Twist to TwistStamped with Kilted.
    controller["enable_stamped_cmd_vel"] = behaviors["enable_stamped_cmd_vel"] = stamped
    if distribution not in ("jazzy", "kilted"):
        follower = controller["FollowPath"]
        follower["max_linear_vel"] = follower.pop("desired_linear_vel")
