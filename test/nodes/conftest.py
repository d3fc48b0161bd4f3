import shutil
import subprocess
import threading
from contextlib import closing

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from support.peer import Peer
from support.two_hosts import OWN_NETWORK

from ctmc_ros.nodes.common.base import BaseNode


@pytest.fixture
def peer(tmp_path):
    with closing(Peer(tmp_path)) as peer:
        yield peer


@pytest.fixture
def own_network():
    if not (shutil.which("unshare") and shutil.which("ip")):
        pytest.skip("needs unshare (util-linux) and ip (iproute2)")
    trial = [*OWN_NETWORK, "ip", "link", "add", "type", "veth"]
    if (refusal := subprocess.run(trial, capture_output=True, text=True)).returncode:
        pytest.skip(f"cannot make network namespaces here: {refusal.stderr.strip()}")


class _Navigator(BaseNode):
    def health(self):
        return b"\0", "", {}


@pytest.fixture
def spun_node(peer):
    """A node in the peer's namespace. As in the navigator, it is spun by a thread of its own."""
    remaps = ["-r", f"__ns:={peer.namespace}", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
    rclpy.init(args=["--ros-args", *remaps], signal_handler_options=SignalHandlerOptions.NO)
    node, executor = _Navigator("navigator"), SingleThreadedExecutor()
    executor.add_node(node)

    def spin():
        while not node.exiting.is_set():
            executor.spin_once(timeout_sec=0.05)

    thread = threading.Thread(target=spin)
    thread.start()
    yield node
    node.exiting.set()
    thread.join()
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()
