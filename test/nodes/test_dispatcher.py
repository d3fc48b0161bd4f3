"""The service on the real nodes. benchmarks/service.py kills each node in every phase."""

from functools import partial

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from support.scenarios import THREE, yard_file
from support.service_nodes import ServiceNodes
from support.waiting import until

from ctmc_ros.msg import Allocations
from ctmc_ros.nodes.common.base import LATCHED
from ctmc_ros.service import store


def test_no_charge_is_lost_or_doubled_by_kills_and_an_emergency_stop_outlasts_them(peer):
    service = ServiceNodes(peer)
    heard = peer.record(DiagnosticArray, "diagnostics")
    allocations = peer.record(Allocations, "sensor_allocations", LATCHED)
    button = peer.node.create_publisher(Bool, "emergency_stop", 10)
    service.dock_answers = [False]
    service.hooks[1, "driving"] = partial(service.kill, "sensor_bridge")
    service.hooks[1, "charging"] = partial(service.kill, "dispatcher")
    service.hooks[1, "returning"] = partial(service.kill, "navigator")
    service.hooks[1, "docked"] = partial(service.kill, "sensor_bridge")
    service.hooks[2, "charging"] = lambda: [button.publish(Bool(data=on)) for on in (True, False)]

    service.until(lambda: service.state.activity == "stopped", "the stop")
    assert not service.hooks and service.moves == ["undock", "dock", "undock", "dock", "undock"]
    assert {task for each in allocations for e in each.sensors for task in e.task_ids} == {
        "ta",
        "tb",
    }
    for name in ("transmitter", "dispatcher"):
        service.kill(name)
    heard.clear()

    def stopped():
        said = [status for each in heard for status in each.status]
        failing = {status.hardware_id for status in said if status.level == DiagnosticStatus.ERROR}
        return {"dispatcher", "transmitter"} <= failing

    service.until(stopped, "both nodes to remember the stop")
    assert "transmitter/reset first" in peer.call(Trigger, "service/clear").message
    assert peer.call(Trigger, "transmitter/reset").success
    until(lambda: peer.call(Trigger, "service/clear").success)
    service.until(lambda: len(store.read(service.folder).tours) >= 2, "the car to come home")
    assert service.finish(1) == [pytest.approx((1.1, 1.1), abs=0.1)] * 2
    assert store.read(service.folder).tours[1].given
    until(lambda: "Replay" in (service.folder / store.PAGE).read_text())


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [({"docking": "nav2"}, "needs the parameter dock_id"), ({"policy": "best"}, "policy must be")],
)
def test_bad_parameters_are_named(peer, parameters, complaint):
    source = yard_file(peer.folder / "yard.json", THREE)
    node = peer.start(
        "dispatcher", {"scenario": source, "journal_dir": str(peer.folder)} | parameters
    )
    assert node.process.wait(120) == 2 and complaint in node.log.read_text()
