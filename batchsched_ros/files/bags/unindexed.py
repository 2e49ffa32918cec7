"""Reads a ROS 1 bag whose recorder was cut off. It has no index, which rosbags needs."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path

from rosbags.interfaces import Connection
from rosbags.rosbag1 import reader as ros1

from .repair import MOST_CHUNK_BYTES, end_of_data, unpacked_start

_MAGIC = b"#ROSBAG V2.0\n"


class UnindexedBag:
    """Has the ``connections`` and ``messages`` of a reader of rosbags."""

    def __init__(self, file: Path) -> None:
        self._file = file
        found: dict[int, Connection] = {}
        counts, parser = Counter[int](), ros1.Reader(file)
        for header, record in self._records():
            if header.get_uint8("op") == ros1.RecordType.CONNECTION:
                parser.bio = BytesIO(record)
                found[header.get_uint32("conn")] = parser.read_connection()
            elif header.get_uint8("op") == ros1.RecordType.MSGDATA:
                counts[header.get_uint32("conn")] += 1
        self.connections = [each._replace(msgcount=counts[at]) for at, each in found.items()]

    def messages(self, chosen: Collection[Connection]) -> Iterator[tuple[Connection, int, bytes]]:
        by_id = {connection.id: connection for connection in chosen}
        for header, record in self._records():
            is_message = header.get_uint8("op") == ros1.RecordType.MSGDATA
            if is_message and (connection := by_id.get(header.get_uint32("conn"))):
                data = record[8 + int.from_bytes(record[:4], "little") :]
                yield connection, header.get_time("time"), data

    def _records(self) -> Iterator[tuple[ros1.Header, bytes]]:
        """Those in the chunks, up to the first that is torn."""
        with self._file.open("rb") as source, suppress(ros1.ReaderError, KeyError):
            end = end_of_data(source)
            source.seek(0)
            if source.read(len(_MAGIC)) != _MAGIC:
                return
            while True:
                header, size = ros1.Header.read(source), ros1.read_uint32(source)
                if header.get_uint8("op") != ros1.RecordType.CHUNK:
                    source.seek(size, 1)
                    continue
                # The size of the chunk that was being written is still 0.
                data = source.read(max(min(size or end, end - source.tell(), MOST_CHUNK_BYTES), 0))
                yield from _records_of(unpacked_start(data, header["compression"]))


def _records_of(data: bytes) -> Iterator[tuple[ros1.Header, bytes]]:
    chunk = BytesIO(data)
    while (start := chunk.tell()) < len(data):
        header = ros1.Header.read(chunk)
        ros1.read_bytes(chunk, ros1.read_uint32(chunk))
        yield header, data[start : chunk.tell()]
