"""What a switch calls without waiting: a driver's service, or a program on this machine."""

import os
import signal
import subprocess
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress

from rclpy.client import Client
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node
from rclpy.task import Future
from rclpy.topic_endpoint_info import TopicEndpointInfo

_MOST_STUCK = 4  # runs of one program that have outlived SIGKILL
_PROCESS_BYTES = 12  # the start of a DDS GUID, shared by all the endpoints of a participant


class RemoteService:
    """It may be absent, of another type, or restarted. Given several ``types``, the client is made
    once the graph shows which one is served."""

    def __init__(self, node: Node, name: str, *types: type) -> None:
        self._node = node
        self.name = node.resolve_service_name(name)
        self.overdue = f"the service {self.name} does not answer"
        self._given = name
        self._types = {f"{t.__module__.partition('.')[0]}/srv/{t.__name__}": t for t in types}
        self._client = node.create_client(types[0], name) if len(types) == 1 else None
        self._servers: set[bytes] = set()

    @property
    def ready(self) -> bool:
        return self._client is not None and self._client.service_is_ready()

    @property
    def client(self) -> Client:
        assert self._client is not None, "ask whether it is ready first"
        return self._client

    def call(self, request: object) -> Future:
        return self.client.call_async(request)

    def abandon(self, future: Future) -> None:
        self.client.remove_pending_request(future)

    def look_up(self, graph: Mapping[str, Sequence[str]]) -> str:
        """While it is not ready: find out the type from the graph, which lists those of all servers
        and clients. Returns what is wrong, or "" if the type was all that was missing."""
        own = self._client.srv_type if self._client else None
        others = [name for name in graph.get(self.name, ()) if self._types.get(name, ()) is not own]
        usable = [self._types[name] for name in others if name in self._types]
        if usable:
            self.close()
            self._client = self._node.create_client(usable[0], self._given)
            return ""
        if others:
            return f"the service {self.name} is a {others[0]}, not a {' or '.join(self._types)}"
        return f"the service {self.name} is not there"

    def servers(self) -> list[TopicEndpointInfo]:
        """The writers on the DDS topic that carries the service's replies."""
        return self._node.get_publishers_info_by_topic(f"rr{self.name}Reply", no_mangle=True)

    def has_new_server(self) -> bool:
        """Whether another process serves it than when last asked.

        DDS lists a killed server for many seconds, so a respawned driver never looks absent.
        """
        earlier = self._servers
        self._servers = {bytes(each.endpoint_gid[:_PROCESS_BYTES]) for each in self.servers()}
        return bool(self._servers - earlier)

    def close(self) -> None:
        if self._client:
            self._node.destroy_client(self._client)
        self._client = None


class Program:
    """Runs with no shell. A call's result is why it failed, or "".

    Each run has a session of its own. Ctrl-C on the node then spares the run that switches a sensor
    on at shutdown, and a run that hangs is killed with all its children.
    """

    def __init__(self, node: Node, key: str, arguments: Sequence[str]) -> None:
        self._node, self._arguments = node, arguments
        self._name = f"the {key} program {' '.join(arguments)[:120]}"
        self.overdue = f"{self._name} hangs: it has not ended in time"
        self._running: dict[Future, subprocess.Popen[bytes]] = {}

    def call(self, request: object) -> Future:
        future = Future(executor=self._node.executor)
        if len(self._running) >= _MOST_STUCK:
            future.set_result(f"{self._name} hangs, and cannot be killed")
            return future
        try:
            self._running[future] = subprocess.Popen(
                self._arguments,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
        except OSError as error:
            future.set_result(f"{self._name} cannot be started: {error.strerror}")
        else:
            threading.Thread(target=self._wait, args=(future,), daemon=True).start()
        return future

    def _wait(self, future: Future) -> None:
        code = self._running[future].wait()
        del self._running[future]
        # A run may outlast the node, whose executor then has no guard condition left to trigger.
        with suppress(AttributeError, InvalidHandle):
            future.set_result(f"{self._name} failed with exit code {code}" if code else "")

    def abandon(self, future: Future) -> None:
        if process := self._running.get(future):
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
