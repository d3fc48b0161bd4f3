import json
import math
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Illuminance, RelativeHumidity, Temperature
from support.peer import Peer
from support.scenarios import yard_file
from support.waiting import until

from ctmc_ros.hardware.sensors.access_point import Packet, format_packet
from ctmc_ros.model.radio import Radio
from ctmc_ros.msg import (
    Allocation,
    Allocations,
    Board,
    Claim,
    SensorReading,
    SensorStates,
    ServiceState,
    TransmitterState,
)
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.sim.devices import EmulatedAccessPoint

PLACES = {
    "near": (0.43, 0, {"node": 1}),
    "twin": (9, 9, {"node": 1}),
    "alone": (5, 0, {"node": 2}),
    "battery": (0, 5, {"access_point": 1}),
}


@pytest.fixture(scope="module")
def bridge(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bridge")
    with ExitStack() as stack:
        ports = [stack.enter_context(closing(EmulatedAccessPoint(folder / n))) for n in "01"]
        peer = stack.enter_context(closing(Peer(folder)))
        links = [str(port.link) for port in ports]
        source = yard_file(folder / "yard.json", PLACES, sensor={"capacity": 50})
        node = peer.start("sensor_bridge", {"scenario": source, "ports": links})
        states = peer.record(SensorStates, "sensor_states")
        yield SimpleNamespace(
            peer=peer,
            node=node,
            access_point=ports[0],
            gateway=ports[1],
            state=lambda name: next(s for s in until(lambda: states)[-1].sensors if s.id == name),
        )
        assert node.stop() == 0


def send_until(port, data, condition):
    """What is sent before discovery is over goes unheard, so this repeats it."""
    tries = iter(range(10**9))
    return until(lambda: (next(tries) % 50 == 0 and port.write(data)) or condition())


def test_a_packet_becomes_a_reading_a_state_and_standard_messages(bridge):
    topics = {"temperature": Temperature, "humidity": RelativeHumidity, "illuminance": Illuminance}
    heard = [bridge.peer.record(kind, f"sensors/{name}") for name, kind in topics.items()]
    heard.append(bridge.peer.record(SensorReading, "sensor_readings"))
    data = b"\xffnoise" + format_packet(Packet(1, 2, 12.5, 20.0, 40, 300))
    send_until(bridge.access_point, data, lambda: all(heard))
    temperature, humidity, light, reading = (messages[-1] for messages in heard)
    assert (temperature.header.frame_id, temperature.temperature) == ("alone", 20.0)
    assert (humidity.relative_humidity, light.illuminance) == (0.4, 300.0)
    assert (reading.sensor_id, reading.node, reading.rssi) == ("alone", 2, 0.0125)
    assert math.isnan(reading.residual)
    until(lambda: bridge.state("alone").energy > 0 and bridge.state("alone").last_heard.sec)


def test_a_shared_id_needs_the_cars_pose(bridge):
    readings, data = (
        bridge.peer.record(SensorReading, "sensor_readings"),
        format_packet(Packet(2, 1)),
    )
    first = send_until(bridge.access_point, data, lambda: [r for r in readings if r.node == 1])[0]
    assert first.sensor_id == ""
    assert math.isnan(first.rssi)
    poses = bridge.peer.node.create_publisher(PoseStamped, "robot_pose", 1)
    send_until(
        bridge.access_point,
        data,
        lambda: poses.publish(PoseStamped()) or readings[-1].sensor_id == "near",
    )
    assert bridge.state("twin").energy == 0


def test_the_time_with_rf_off_is_no_harvest(bridge):
    readings = bridge.peer.record(SensorReading, "sensor_readings")
    rf = bridge.peer.node.create_publisher(TransmitterState, "transmitter/state", LATCHED)
    # So weak that one packet stands for seconds, and a gap of this test's for less.
    data, whole = format_packet(Packet(3, 2, 0.5)), 0.5e-3 * Radio().packet_interval(0.5e-3)

    def last_harvest_is_whole():
        return readings[-1].harvested == pytest.approx(whole)

    send_until(bridge.access_point, data, lambda: readings and not last_harvest_is_whole())
    send_until(
        bridge.access_point,
        data,
        lambda: rf.publish(TransmitterState(on=False)) or last_harvest_is_whole(),
    )


def test_only_the_sensors_of_an_unplugged_port_are_stale(bridge):
    until(lambda: not bridge.state("near").stale and not bridge.state("battery").stale)
    bridge.access_point.unplug()
    until(lambda: bridge.state("near").stale)
    assert not bridge.state("battery").stale
    bridge.access_point.plug()
    until(lambda: not bridge.state("near").stale)


def test_a_gateway_reports_energy_and_gets_its_sensors_tasks(bridge):
    received = bytearray()

    def next_line():
        until(lambda: received.extend(bridge.gateway.read()) or b"\n" in received)
        line, _, received[:] = received.partition(b"\n")
        message = json.loads(line)
        return message["sensor"], message["tasks"]

    def allocate(**energies):
        entries = [Allocation(sensor_id=s, task_ids=["t"], energies=e) for s, e in energies.items()]
        allocations.publish(Allocations(sensors=entries))

    allocations = bridge.peer.node.create_publisher(Allocations, "mission/allocation", LATCHED)
    echoed = bridge.peer.record(Allocations, "sensor_allocations", LATCHED)
    allocate(battery=[2.0], near=[1.0])
    assert [entry.sensor_id for entry in until(lambda: echoed)[0].sensors] == ["battery", "near"]
    until(lambda: not bridge.state("battery").stale)
    bridge.gateway.write(
        b'{"format": 1, "type": "state", "sensor": "battery", "residual": -4}\n'
        b'{"format": 1, "type": "state", "sensor": "battery", "residual": 7}\n'
    )
    # From its report on, the estimate falls by the 2 J allotted over a day.
    until(lambda: bridge.state("battery").energy == pytest.approx(7, abs=0.01))
    assert "residual needs a number" in bridge.node.log.read_text()
    assert next_line() == ("battery", {"t": 2.0})
    bridge.gateway.write(b'{"format": 1, "type": "hello"}\n')
    assert next_line() == ("battery", {"t": 2.0})
    allocate(battery=[math.nan])
    until(lambda: "allocation ignored" in bridge.node.log.read_text())
    allocate(near=[1.0])
    assert next_line() == ("battery", {})
    assert bridge.access_point.read() == b""


def test_estimates_fall_with_the_drain_and_the_allotment_and_a_service_takes_over(peer):
    with closing(EmulatedAccessPoint(peer.folder / "port")) as gateway:
        places = {"drained": (1, 0, {"drain": 0.5}), "tasked": (2, 0)}
        full = {"capacity": 9, "residual": 9}
        source = yard_file(peer.folder / "yard.json", places, sensor=full, service={"period": 1})
        peer.start("sensor_bridge", {"scenario": source, "ports": [str(gateway.link)]})
        states = peer.record(SensorStates, "sensor_states")

        def energies():
            return [sensor.energy for sensor in until(lambda: states)[-1].sensors]

        until(lambda: energies()[0] < 8.9)
        assert energies()[1] == 9
        shares = [Allocation(sensor_id="tasked", task_ids=["ttasked"], energies=[2.0])]
        missions = peer.node.create_publisher(Allocations, "mission/allocation", LATCHED)
        missions.publish(Allocations(sensors=shares))
        until(lambda: energies()[1] == pytest.approx(7))

        lines = bytearray()
        service = peer.node.create_publisher(ServiceState, "service/state", LATCHED)
        known = {"sensor_ids": ["tasked"], "energies": [3.0], "drains": [0.0], "unspent": [0.0]}
        for period in (1, 2):
            service.publish(ServiceState(period=period, allotted=True, allocation=shares, **known))
            line = b'"tasks":{"ttasked":2.0},"period":%d}' % period
            hello = b'{"format": 1, "type": "hello"}\n' if period == 1 else b""
            send_until(
                gateway, hello, lambda line=line: lines.extend(gateway.read()) or line in lines
            )
        until(lambda: energies()[1] == 3)


def test_each_packet_goes_to_the_beam_that_explains_it(peer, access_point):
    fleet = [{"id": "a"}, {"id": "b", "depot": {"x": 5, "y": 5}}]
    source = yard_file(peer.folder / "yard.json", PLACES, sensor={"capacity": 50}, fleet=fleet)
    settings = {"scenario": source, "ports": [str(access_point.link)], "use_sim_time": True}
    peer.start("sensor_bridge", settings)
    states = peer.record(SensorStates, "sensor_states")
    until(lambda: len(states) > 5)
    assert states[-1].sensors[0].stale  # as there is no clock yet, though its port is open
    readings, news = peer.record(SensorReading, "sensor_readings"), {}

    def tell(topic, message):
        publisher = news[topic][0] if topic in news else None
        news[topic] = publisher or peer.node.create_publisher(type(message), topic, 10), message

    def car(name, x, y, on):
        pose = PoseStamped()
        pose.pose.position.x, pose.pose.position.y = x, y
        tell(f"{name}/robot_pose", pose)
        tell(f"{name}/transmitter/state", TransmitterState(on=on))

    def credited(node, sensor, car):
        def heard():
            for publisher, message in news.values():
                publisher.publish(message)
            time.sleep(0.01)  # spares the bridge a flood
            return readings and (readings[-1].sensor_id, readings[-1].car) == (sensor, car)

        readings.clear()
        send_until(access_point, format_packet(Packet(1, node, 40.0)), heard)

    tell("clock", Clock(clock=Time(sec=1)))
    car("a", 0.0, 0.0, on=True)
    car("b", 4.5, 0.0, on=True)
    credited(1, "near", "a")
    credited(2, "alone", "b")
    until(lambda: not states[-1].sensors[0].stale)
    # Car b falls silent in its stop. Its beam counts only while its reservation lasts.
    del news["b/robot_pose"], news["b/transmitter/state"]
    car("a", 4.2, 0.0, on=True)
    tell("traffic/board", Board(claims=[Claim(car="a", granted=True)]))
    credited(2, "alone", "a")
    tell("traffic/board", Board(claims=[Claim(car="b", granted=True)]))
    credited(2, "alone", "b")
