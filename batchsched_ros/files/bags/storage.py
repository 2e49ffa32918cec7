"""The files of a bag, and the messages in them, by way of the rosbags package."""

import shutil
import struct
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import yaml

from ...conversion import Message
from ...model.errors import InputError
from ..text import read_text
from .decoding import Decoder, type_of, zstd_module

if TYPE_CHECKING:
    from rosbags.interfaces import Connection

SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag", ".bag.active")
MAX_MESSAGES = 4_000_000  # on the topics that are read
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_RECORD = struct.Struct("<BQ")  # its kind and its length
_MCAP_FOOTER, _MCAP_DATA_END = 0x02, 0x0F


class Recorded(NamedTuple):
    topic: str
    received: int  # ns, on the recorder's clock
    message: Message


class Topics(Protocol):
    """Recorded topics, whose names all start with a slash."""

    types: dict[str, str]  # by topic
    warnings: list[str]

    def messages(self, topics: Collection[str]) -> Iterator[Recorded]: ...


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def is_bag(path: Path) -> bool:
    try:
        return path.name == "metadata.yaml" or path.name.endswith(SUFFIXES) or path.is_dir()
    except OSError:
        return False


@contextmanager
def open_bag(path: Path) -> Iterator["Bag"]:
    with ExitStack() as stack:
        with _reading():
            bag = Bag(path.parent if path.name == "metadata.yaml" else path, stack)
        yield bag


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ImportError:
        raise InputError("reading a bag needs the rosbags package: pip install rosbags") from None
    except Exception as error:  # each storage format fails with errors of its own
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"not a readable rosbag2 or ROS 1 bag: {cause}") from None


class Bag:
    """Each file is read on its own, so a folder needs no ``metadata.yaml``."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        from rosbags import rosbag1, rosbag2

        self.warnings: list[str] = []
        self._stack = stack
        self._readers = []
        for file in _files(path):
            is_ros1 = ".bag" in file.suffixes[-2:] and file.suffix in (".bag", ".active")
            reader = rosbag1.Reader(file) if is_ros1 else rosbag2.Reader(self._readable(file))
            self._readers.append((stack.enter_context(reader), is_ros1))
        self.types: dict[str, str] = {
            absolute(connection.topic): type_of(connection)
            for reader, _ in self._readers
            for connection in reader.connections
        }

    def messages(self, topics: Collection[str]) -> Iterator[Recorded]:
        """Only these topics' definitions are parsed, and only their messages kept in memory."""
        with _reading():
            decoder = Decoder()
            for reader, is_ros1 in self._readers:
                chosen = [c for c in reader.connections if absolute(c.topic) in topics]
                for connection, received, data in _raw_messages(reader, chosen):
                    topic, kind = absolute(connection.topic), type_of(connection)
                    if kind != self.types[topic]:
                        raise InputError(f"topic {topic}: both {kind} and {self.types[topic]}")
                    yield Recorded(topic, received, decoder.message(connection, data, is_ros1))

    def _readable(self, file: Path) -> Path:
        """``file``, or a temporary copy that is unpacked or mended."""
        if file.suffix == ".zstd":
            packed, file = file, self._scratch() / file.stem
            with zstd_module().open(packed) as source, file.open("wb") as target:
                shutil.copyfileobj(source, target)
        if file.suffix == ".mcap" and (end := _end_of_unfinished_mcap(file)):
            self.warnings.append(f"{file.name} was not closed; it is read as far as it goes")
            file = Path(shutil.copyfile(file, self._scratch() / file.name))
            with file.open("r+b") as target:
                target.truncate(target.seek(end))
                target.write(_MCAP_RECORD.pack(_MCAP_FOOTER, 20) + bytes(20) + _MCAP_MAGIC)
        return file

    def _scratch(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="batchsched")))


def _raw_messages(reader: Any, chosen: list["Connection"]) -> Iterable[tuple[Any, int, bytes]]:
    """rosbags refuses an MCAP file with no index unless it is in order, which we do not need."""
    if not chosen:
        return ()
    storage: Any = getattr(reader, "storage", None)
    if hasattr(storage, "messages_scan") and not getattr(storage, "chunks", True):
        return storage.messages_scan(chosen)
    return reader.messages(chosen)


def bag_files(path: Path) -> list[Path]:
    """All that belong to the bag at ``path``, which need not be readable."""
    folder = path.parent if path.name == "metadata.yaml" else path
    found = folder.glob("*") if folder.is_dir() else [path]
    return [file for file in found if file.name.endswith((*SUFFIXES, "metadata.yaml"))]


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError("cannot read it: No such file or directory")
    if not path.is_dir():
        return [path]
    if listed := _listed_files(path):
        for file in listed:
            if not file.is_file():
                raise InputError(f"metadata.yaml lists {file.name}, which is not there")
        return listed
    found = {file for file in bag_files(path) if file.suffix != ".yaml" and file.is_file()}
    if not found:
        raise InputError("not a readable rosbag2: the folder has no .mcap, .db3 or .bag file")
    # Playing a compressed bag leaves its unpacked copy beside it. Parts count 9, 10, 11.
    files = [file for file in found if file.suffix != ".zstd" or file.with_suffix("") not in found]
    return sorted(files, key=lambda file: (len(file.name), file.name))


def _listed_files(folder: Path) -> list[Path]:
    try:
        metadata = yaml.safe_load(read_text(folder / "metadata.yaml", 8 * 2**20))
        names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return list(dict.fromkeys(folder / Path(name).name for name in names))
    except (InputError, yaml.YAMLError, KeyError, TypeError):
        return []


def _end_of_unfinished_mcap(file: Path) -> int | None:
    """Where the last whole record ends, in a file whose recorder was killed."""
    size = file.stat().st_size
    with file.open("rb") as source:
        start = source.read(len(_MCAP_MAGIC))
        source.seek(max(size - len(_MCAP_MAGIC), 0))
        if start != _MCAP_MAGIC or source.read() == _MCAP_MAGIC:
            return None
        end, records = len(start), 0
        while source.seek(end) + _MCAP_RECORD.size <= size:
            kind, length = _MCAP_RECORD.unpack(source.read(_MCAP_RECORD.size))
            if kind in (0, _MCAP_DATA_END) or source.tell() + length > size:
                break
            end, records = source.tell() + length, records + 1
    return end if records > 1 else None  # the first record is only the header
