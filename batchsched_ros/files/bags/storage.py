"""The files of a bag, and the messages in them, by way of the rosbags package."""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import yaml
from tqdm import tqdm

from ...conversion import TF, Message
from ...model.errors import InputError
from ..text import read_text
from .decoding import decoder_of, type_of
from .repair import Repair, is_ros1, remedy

if TYPE_CHECKING:
    from rosbags.interfaces import Connection

SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag", ".bag.active")
MAX_MESSAGES = 4_000_000  # on the topics that are read
_KNOWN_AS = {"tf/msg/tfMessage": TF}  # of ROS 1's first tf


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
        try:
            bag = Bag(path.parent if path.name == "metadata.yaml" else path, stack)
        except ImportError:
            cause = "reading a bag needs the rosbags package: pip install rosbags"
            raise InputError(cause) from None
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None
        yield bag


class Bag:
    """Each file is read on its own, so a folder needs no ``metadata.yaml``. What is damaged is
    read as far as it goes, with a warning. Each storage format fails with errors of its own."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.warnings: list[str] = []
        self._stack = stack
        self._readers: dict[Path, Any] = {}
        faults = []
        for file in _files(path, self.warnings):
            try:
                self._readers[file] = self._open(file)
            except ImportError:
                raise
            except Exception as error:
                cause = _cause(error) if file.stat().st_size else "it is empty"
                faults.append(f"{file.name} cannot be read: {cause}; {remedy(file)}")
        if not self._readers:
            raise InputError(f"not a readable rosbag2 or ROS 1 bag: {faults[0]}")
        self.warnings += [f"the rest is read without it, since {fault}" for fault in faults]
        self.types: dict[str, str] = {
            absolute(connection.topic): _KNOWN_AS.get(type_of(connection), type_of(connection))
            for reader in self._readers.values()
            for connection in reader.connections
        }

    def messages(self, topics: Collection[str]) -> Iterator[Recorded]:
        """Only these topics' definitions are parsed, and only their messages kept in memory.
        In a terminal, a long read shows its progress."""
        count = 0
        chosen = {
            file: [c for c in reader.connections if c.msgcount and absolute(c.topic) in topics]
            for file, reader in self._readers.items()
        }
        total = sum(connection.msgcount for each in chosen.values() for connection in each)
        with tqdm(total=total, unit="message", disable=None, leave=False, delay=0.5) as bar:
            for file, connections in chosen.items():
                start = count
                try:
                    for message in self._decoded(file, connections):
                        count += 1
                        bar.update()
                        yield message
                except InputError:
                    raise
                except Exception as error:
                    fault = f"{file.name} cannot be read past {count - start} of its messages"
                    fault += f": {_cause(error)}; {remedy(file)}"
                    if not count:
                        raise InputError(f"not a readable rosbag2 or ROS 1 bag: {fault}") from None
                    self.warnings.append(fault)

    def _decoded(self, file: Path, connections: list["Connection"]) -> Iterator[Recorded]:
        routes, missing = {}, Counter[str]()
        for connection in connections:
            topic, kind = absolute(connection.topic), type_of(connection)
            if _KNOWN_AS.get(kind, kind) != self.types[topic]:
                raise InputError(f"topic {topic}: both {kind} and {self.types[topic]}")
            routes[connection.id] = topic, decoder_of(connection, is_ros1(file))
            missing[topic] += connection.msgcount
        for connection, received, data in _raw_messages(self._readers[file], connections):
            topic, decode = routes[connection.id]
            try:
                message = decode(data)
            except InputError:
                raise
            except Exception:
                continue
            missing[topic] -= 1
            yield Recorded(topic, received, message)
        self.warnings += [
            f"{topic}: {count} of its messages in {file.name} are damaged, and are left out"
            for topic, count in (+missing).items()
        ]

    def _open(self, file: Path) -> Any:
        from rosbags import rosbag1, rosbag2

        if is_ros1(file):
            try:
                return self._stack.enter_context(rosbag1.Reader(file))
            except rosbag1.ReaderError:
                from .unindexed import UnindexedBag

                if not (bag := UnindexedBag(file)).connections:
                    raise
                self.warnings.append(f"{file.name} was not closed; it is read as far as it goes")
                return bag
        repair = Repair(file, self._scratch)
        try:
            reader = self._stack.enter_context(rosbag2.Reader(repair.readable()))
        except Exception:
            if not repair.salvage():
                raise
            reader = self._stack.enter_context(rosbag2.Reader(repair.file))
        self.warnings += repair.warnings
        return reader

    def _scratch(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="batchsched")))


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__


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


def _files(path: Path, warnings: list[str]) -> list[Path]:
    if not path.exists():
        raise InputError("cannot read it: No such file or directory")
    if not path.is_dir():
        return [path]
    listed = _listed_files(path)
    missing = [file.name for file in listed if not file.is_file()]
    if listed and not missing:
        return listed
    found = {file for file in bag_files(path) if file.suffix != ".yaml" and file.is_file()}
    if not found:
        raise InputError("not a readable rosbag2: the folder has no .mcap, .db3 or .bag file")
    # Playing a compressed bag leaves its unpacked copy beside it. Parts count 9, 10, 11.
    files = [file for file in found if file.suffix != ".zstd" or file.with_suffix("") not in found]
    if len(files) < len(listed):  # else they were only renamed
        warnings.append(f"metadata.yaml lists {missing[0]}, which is not there; the rest is read")
    return sorted(files, key=lambda file: (len(file.name), file.name))


def _listed_files(folder: Path) -> list[Path]:
    try:
        metadata = yaml.safe_load(read_text(folder / "metadata.yaml", 8 * 2**20))
        names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return list(dict.fromkeys(folder / Path(name).name for name in names))
    except (InputError, yaml.YAMLError, KeyError, TypeError):
        return []
