"""A test's own ROS node, in a namespace of its own, and the node processes that it talks to."""

import secrets
import signal
import threading
from functools import partial

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from support.waiting import until

from ctmc_ros.nodes.common.transport import avoid_shared_memory
from ctmc_ros.nodes.launching.processes import NodeProcess


class Peer:
    def __init__(self, folder):
        self.folder, self.namespace = folder, f"/test_{secrets.token_hex(4)}"
        avoid_shared_memory()
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("peer", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._started, self._clients = [], {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def start(self, name, parameters, remappings=()):
        log = self.folder / f"{name}.log"
        node = NodeProcess(name, parameters, log, self.namespace, remappings)
        self._started.append(node)
        return node

    def record(self, kind, topic, qos=200):
        """Subscribe, and return a list that grows with the topic's messages."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def call(self, kind, service, **fields):
        """Call a service. Retries, since a reply just after discovery can be lost."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        client = self._clients[service]

        def ask():
            return self._answer(lambda: client.call_async(kind.Request(**fields)), 2.0)

        return until(lambda: client.service_is_ready() and ask(), service)

    def send_goal(self, client, goal, on_feedback=None):
        """Send a goal, and return its handle. Retries like `call`."""

        def accepted():
            return self._answer(lambda: client.send_goal_async(goal, on_feedback), 10.0)

        handle = until(lambda: client.server_is_ready() and accepted(), "the goal's acceptance")
        for name in ("get_result_async", "cancel_goal_async"):
            setattr(handle, name, partial(self._send, getattr(handle, name)))
        return handle

    def close(self):
        for node in self._started:
            node.process.send_signal(signal.SIGCONT)
        for node in reversed(self._started):
            node.stop()
        for log in sorted(self.folder.rglob("*.log")):
            print(f"{log.relative_to(self.folder)}:\n{log.read_text()}")
        self._closing.set()
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def _send(self, request):
        """Send from the executor's thread, or rclpy can drop the reply. Returns a future."""
        if threading.current_thread() is self._thread:
            return request()
        task = self._executor.create_task(request)
        until(task.done, "the request to be sent")
        return task.result()

    def _answer(self, request, seconds):
        answered, reply = threading.Event(), self._send(request)
        reply.add_done_callback(lambda _: answered.set())
        return answered.wait(seconds) and reply.result()

    def _spin(self):
        while not self._closing.is_set():
            self._executor.spin_once(timeout_sec=0.05)
