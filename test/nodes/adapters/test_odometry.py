import itertools

from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from support.waiting import PATIENCE, until


def test_the_log_tells_of_an_unusable_battery_once_and_of_a_low_one(peer):
    settings = {"scenario": "office", "drive": "follower", "use_sim_time": True}
    log = peer.start("navigator", settings | {"low_voltage": 11.2}).log
    clock = peer.node.create_publisher(Clock, "clock", 1)
    battery = peer.node.create_publisher(BatteryState, "battery_state", 1)
    ticks, time = itertools.count(1), Clock()

    def publish():
        time.clock.sec = next(ticks)
        clock.publish(time)
        battery.publish(BatteryState(voltage=11.1, percentage=33.3, design_capacity=1.8))

    peer.node.create_timer(0.02, publish)
    until(lambda: "the battery is low, at 11.1 V" in log.read_text())
    assert log.read_text().count("battery_state is unusable") == 1


def test_a_low_battery_in_per_cent_is_refused(peer):
    node = peer.start("navigator", {"scenario": "office", "drive": "follower", "low_battery": 20})
    assert node.process.wait(PATIENCE) == 2
    assert "low_battery needs a share" in node.log.read_text()
