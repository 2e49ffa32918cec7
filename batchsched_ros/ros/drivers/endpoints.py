"""A client for a driver's service, which may be absent, of another type, or restarted."""

from collections.abc import Mapping, Sequence

from rclpy.client import Client
from rclpy.node import Node

_PROCESS_BYTES = 12  # the start of a DDS GUID, shared by all the endpoints of a participant


class RemoteService:
    """Given several ``types``, the client is made once the graph shows which one is served."""

    def __init__(self, node: Node, name: str, *types: type) -> None:
        self._node = node
        self.name = node.resolve_service_name(name)
        self._given = name
        self._types = {f"{t.__module__.partition('.')[0]}/srv/{t.__name__}": t for t in types}
        self._client = node.create_client(types[0], name) if len(types) == 1 else None
        self._servers: set[bytes] = set()
        self.absence = "is not there"  # why it is not ready, when it is not

    @property
    def ready(self) -> bool:
        return self._client is not None and self._client.service_is_ready()

    @property
    def client(self) -> Client:
        assert self._client is not None, "ask whether it is ready first"
        return self._client

    def look_up(self, graph: Mapping[str, Sequence[str]]) -> None:
        """Find out the type from the graph, which lists those of all servers and clients."""
        own = self._client.srv_type if self._client else None
        others = [name for name in graph.get(self.name, ()) if self._types.get(name, ()) is not own]
        usable = [self._types[name] for name in others if name in self._types]
        self.absence = "is not there"
        if usable:
            self.close()
            self._client = self._node.create_client(usable[0], self._given)
        elif others:
            self.absence = f"is a {others[0]}, not a {' or '.join(self._types)}"

    def has_new_server(self) -> bool:
        """Whether another process serves it than when last asked.

        DDS lists a killed server for many seconds, so a respawned driver never looks absent. What
        gives it away is a new writer on the DDS topic that carries the service's replies.
        """
        writers = self._node.get_publishers_info_by_topic(f"rr{self.name}Reply", no_mangle=True)
        earlier = self._servers
        self._servers = {bytes(writer.endpoint_gid[:_PROCESS_BYTES]) for writer in writers}
        return bool(self._servers - earlier)

    def close(self) -> None:
        if self._client:
            self._node.destroy_client(self._client)
        self._client = None
