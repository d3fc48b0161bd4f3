"""Looks for a robot's topics in the ROS graph, so that `ctmc doctor` can say which names to use."""

from collections.abc import Collection

from rclpy.node import Node

from ctmc_ros.hardware.robot_names import Topics, in_namespace, option_of

# The message types of each setting's topic.
_TYPES = {
    "odom_topic": {"Odometry"},
    "scan_topic": {"LaserScan"},
    "battery_topic": {"BatteryState"},
    "cmd_vel_topic": {"Twist", "TwistStamped"},
    "emergency_stop_topic": {"Bool"},
    "tf_topic": {"TFMessage"},
}


def advise(setting: str, names: Collection[str]) -> str:
    """Return the advice to set one of `names`, or "" if there are none."""
    if not names:
        return ""
    if len(names) == 1:
        (name,) = names
        condition = f"if {name} is the car's"
    else:
        name, condition = "NAME", f"if one of {', '.join(sorted(names))} is the car's"
    return f"{condition}, give doctor {option_of(setting)} {name} and the launch {setting}:={name}"


class TopicSearch:
    """Each method takes a `setting`, which is a key of `TOPIC_SETTINGS`.

    `node` must have no remappings, as rclpy would apply them to the names that are looked up.
    """

    def __init__(self, node: Node, topics: Topics) -> None:
        self._node, self._prefix = node, in_namespace(node.get_namespace(), "")
        self._topics = {
            setting: in_namespace(self._prefix, name) for setting, name in topics.settings().items()
        }

    def types_in_use(self, setting: str) -> list[str]:
        """Return the fitting types with which the robot uses the setting's topic."""
        return self._types(setting, self._topics[setting])

    def advice(self, setting: str) -> str:
        """Return the advice to use another topic of the right type, or "" if there is none."""
        topics = [
            topic
            for topic, types in self._node.get_topic_names_and_types()
            if _TYPES[setting] & set(map(_short, types))
        ]
        found = [t for t in topics if self._may_be(setting, t) and self._types(setting, t)]
        return advise(setting, [topic.removeprefix(self._prefix) for topic in found])

    def _may_be(self, setting: str, topic: str) -> bool:
        is_global = topic.count("/") == 1
        # A topic in another namespace is probably another robot's.
        if topic == self._topics[setting] or not (is_global or topic.startswith(self._prefix)):
            return False
        if setting == "emergency_stop_topic":  # most Bool topics are something else
            return "stop" in topic.removeprefix(self._prefix).lower()
        return not topic.endswith("tf_static")

    def _types(self, setting: str, topic: str) -> list[str]:
        if setting == "cmd_vel_topic":
            listeners = self._node.get_subscriptions_info_by_topic(topic)
            ends = [end for end in listeners if end.node_name != "navigator"]  # it only watches
        else:
            ends = self._node.get_publishers_info_by_topic(topic)
        return sorted({_short(end.topic_type) for end in ends} & _TYPES[setting])


def _short(message_type: str) -> str:
    return message_type.rpartition("/")[2]
