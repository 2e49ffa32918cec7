"""Makes a readable copy of a rosbag2 file that is packed, or whose recorder was cut off.

The user's files are never written to.
"""

import os
import shutil
import sqlite3
import struct
from bz2 import BZ2Decompressor
from collections.abc import Callable
from contextlib import closing, suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from .decoding import zstd_module

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_RECORD = struct.Struct("<BQ")  # its kind and its length
_MCAP_CHUNK_HEAD = struct.Struct("<28xI")  # ends in the length of the compression's name
_MCAP_FOOTER, _MCAP_CHUNK, _MCAP_DATA_END = 0x02, 0x06, 0x0F
MOST_CHUNK_BYTES = 2**28
_SECTOR, _BLOCK = 512, 2**16


def is_ros1(file: Path) -> bool:
    return file.name.endswith((".bag", ".bag.active"))


def remedy(file: Path) -> str:
    """For a file that cannot be read."""
    if not file.stat().st_size:
        return "copy it from the robot again, or delete it"
    if is_ros1(file):
        return "try `rosbag reindex` on a copy"
    tool = "mcap recover" if ".mcap" in file.name else "sqlite3 FILE .recover"
    return f"copy it from the robot again, or try `{tool}` on a copy"


class Repair:
    """``scratch`` makes an empty folder that lasts while the bag is read."""

    def __init__(self, file: Path, scratch: Callable[[], Path]) -> None:
        self.file, self._name, self._scratch = file, file.name, scratch
        self.warnings: list[str] = []

    def readable(self) -> Path:
        if self.file.suffix == ".zstd":
            self._unpack()
        if self.file.suffix == ".mcap":
            self._close_mcap()
        elif self.file.suffix == ".db3":
            self._merge_journal()
            if set("#?%") & set(str(self.file)):  # rosbags puts the path into a URI as it is
                link = self._scratch() / "bag.db3"
                link.symlink_to(self.file.resolve())
                self.file = link
        return self.file

    def _copy(self) -> Path:
        self.file = Path(shutil.copyfile(self.file, self._scratch() / f"bag{self.file.suffix}"))
        return self.file

    def _unpack(self) -> None:
        packed, self.file = self.file, self._scratch() / self.file.stem
        with zstd_module().open(packed) as source, self.file.open("wb") as target:
            try:
                while block := source.read1(_BLOCK):
                    target.write(block)
            except (EOFError, zstd_module().ZstdError):
                if not target.tell():
                    raise
                self.warnings.append(f"{self._name} has lost its end; it is read as far as it goes")

    def _merge_journal(self) -> None:
        """SQLite keeps the latest messages in a -wal file until the recorder closes the bag."""
        beside = {end: Path(f"{self.file}{end}") for end in ("-wal", "-journal")}
        journals = {end: file for end, file in beside.items() if file.is_file()}
        if not any(file.stat().st_size for file in journals.values()):
            return
        copy = self._copy()
        for end, file in journals.items():
            shutil.copyfile(file, f"{copy}{end}")
        with closing(sqlite3.connect(copy)) as database:
            pages = database.execute("PRAGMA wal_checkpoint(FULL)").fetchone()[1]
        outcome = "it is read as far as it goes"
        if "-wal" in journals:
            outcome = f"{self._name}-wal " + ("is read with it" if pages > 0 else "is unreadable")
        self.warnings.append(f"{self._name} was not closed; {outcome}")

    def salvage(self) -> bool:
        """Of a database that has lost its end, keep the rows up to the first lost page."""
        if self.file.suffix != ".db3":
            return False
        damaged, saved = self._copy(), self._scratch() / "bag.db3"
        with (
            closing(sqlite3.connect(damaged)) as source,
            closing(sqlite3.connect(saved)) as target,
            suppress(sqlite3.DatabaseError),
        ):
            source.execute("PRAGMA writable_schema = ON")  # or a short file is refused whole
            tables = source.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
            for name, definition in tables.fetchall():
                target.execute(definition)
                table = '"{}"'.format(name.replace('"', '""'))
                with suppress(sqlite3.DatabaseError):
                    for row in source.execute(f"SELECT * FROM {table} NOT INDEXED"):
                        target.execute(
                            f"INSERT INTO {table} VALUES (?{', ?' * (len(row) - 1)})", row
                        )
            target.commit()
            if count := target.execute("SELECT count(*) FROM messages").fetchone()[0]:
                self.warnings.append(
                    f"{self._name} is damaged; its first {count} messages are read"
                )
                self.file = saved
        return self.file == saved

    def _close_mcap(self) -> None:
        """End an unfinished file after its last whole message."""
        with self.file.open("rb") as source:
            start = source.read(len(_MCAP_MAGIC))
            size = source.seek(0, os.SEEK_END)
            source.seek(max(size - len(_MCAP_MAGIC), 0))
            if start != _MCAP_MAGIC or source.read() == _MCAP_MAGIC:
                return
            written = end_of_data(source)
            end, records = _end_of_records(source, len(start), written)
            source.seek(end)
            rest = _whole_records_of_chunk(source.read(min(written - end, MOST_CHUNK_BYTES)))
        if records + bool(rest) < 2:  # the first record is only the header
            return
        lost = f", and its last {size - written} bytes are zeros" * (written < size)
        self.warnings.append(f"{self._name} was not closed{lost}; it is read as far as it goes")
        with self._copy().open("r+b") as target:
            target.truncate(target.seek(end))
            target.write(rest + _MCAP_RECORD.pack(_MCAP_FOOTER, 20) + bytes(20) + _MCAP_MAGIC)


def end_of_data(source: BinaryIO) -> int:
    """After a loss of power, a file system gives zeros for the sectors that were not written."""
    end = size = source.seek(0, os.SEEK_END)
    while end:
        start = source.seek(max(end - _BLOCK, 0))
        end = start + len(source.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    return end if size - end >= _SECTOR else size


def _end_of_records(source: BinaryIO, start: int, size: int) -> tuple[int, int]:
    """Where the last whole MCAP record ends, and how many there are."""
    end, records = start, 0
    while source.seek(end) + _MCAP_RECORD.size <= size:
        kind, length = _MCAP_RECORD.unpack(source.read(_MCAP_RECORD.size))
        if kind in (0, _MCAP_DATA_END) or source.tell() + length > size:
            break
        end, records = source.tell() + length, records + 1
    return end, records


def _whole_records_of_chunk(torn: bytes) -> bytes:
    """They are as valid outside a chunk as in one."""
    at = _MCAP_RECORD.size + _MCAP_CHUNK_HEAD.size
    if len(torn) < at or torn[0] != _MCAP_CHUNK:
        return b""
    (length,) = _MCAP_CHUNK_HEAD.unpack_from(torn, _MCAP_RECORD.size)
    data = unpacked_start(torn[at + length + 8 :], torn[at : at + length])
    return data[: _end_of_records(BytesIO(data), 0, len(data))[0]]


def unpacked_start(data: bytes, compression: bytes) -> bytes:
    """As much of a chunk as its first bytes give."""
    from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]

    zstd = zstd_module()
    kinds = {b"bz2": BZ2Decompressor, b"lz4": LZ4FrameDecompressor, b"zstd": zstd.ZstdDecompressor}
    try:
        return (
            kinds[compression]().decompress(data, MOST_CHUNK_BYTES)
            if compression in kinds
            else data
        )
    except (OSError, RuntimeError, zstd.ZstdError):
        return b""
