from diagnostic_msgs.msg import DiagnosticArray
from support.waiting import until

# Hangs as Fast DDS can: for ever, while holding the GIL.
HANG = """
import ctypes, rclpy.node
rclpy.node.Node.destroy_node = lambda _node: ctypes.PyDLL(None).sleep(1000)
"""


def test_a_node_ends_cleanly_although_dds_hangs_as_it_leaves(peer, monkeypatch):
    hooks = peer.folder / "hooks"
    hooks.mkdir()
    (hooks / "sitecustomize.py").write_text(HANG)
    monkeypatch.setenv("PYTHONPATH", str(hooks), prepend=":")
    beats = peer.record(DiagnosticArray, "diagnostics")
    node = peer.start("planner", {})
    until(lambda: beats)
    assert node.stop() == 0
