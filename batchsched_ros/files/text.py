"""Bytes to text and back, however a file was saved."""

import codecs
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path

from ..model.errors import InputError

FilePath = str | PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath, most_bytes: int) -> str:
    """The file's text, with every kind of line end as a newline."""
    try:
        with open(path, "rb") as file:
            data = (
                file.read(most_bytes + 1) if os.fstat(file.fileno()).st_size <= most_bytes else None
            )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None
    if data is None or len(data) > most_bytes:
        raise InputError(f"the file is over the limit of {most_bytes // 2**20} MiB")
    text = _decoded(data).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("this is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    start = data[:200]
    if encoding == "utf-8" and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"broken {encoding.upper()} at byte {error.start}") from None
    # A code page cannot be told from the bytes. Such characters do no harm in a comment or a
    # title; `refuse_undecoded` stops them where they matter.
    return data.decode(errors="replace")


def refuse_undecoded(text: str, line: int) -> None:
    if "\ufffd" in text:
        raise InputError(f"line {line}: {text[:60]!r} is not UTF-8; save the file as UTF-8")


def check_writable(path: FilePath) -> None:
    """Fail before a long computation, not after it."""
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        cause = "it is a folder" if target.is_dir() else "its folder does not exist"
        raise InputError(f"{path}: cannot write it: {cause}")


def printable(text: str) -> str:
    """Fit for a comment of one line."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def write_whole(path: FilePath, data: bytes) -> None:
    """Afterwards the file holds all of ``data``, or is as it was."""
    write_all({os.fspath(path): data})


def write_all(files: Mapping[str, bytes]) -> None:
    """No file is replaced until the contents of all of them are on disk."""
    path, drafts = "", {}
    streams = [path for path in files if Path(path).exists() and not Path(path).is_file()]
    try:
        for path in files:
            check_writable(path)
        for path in streams:  # a device or a pipe must not be replaced
            Path(path).write_bytes(files[path])
        with _signals_deferred(), ExitStack() as stack:
            for path in (each for each in files if each not in streams):
                target = Path(path).resolve()
                folder = tempfile.TemporaryDirectory(dir=target.parent, prefix=".batchsched")
                drafts[path] = Path(stack.enter_context(folder), target.name)
                drafts[path].write_bytes(files[path])
            for path, draft in drafts.items():
                draft.replace(Path(path).resolve())
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """A signal that would end the process takes effect only after the block."""
    heard: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if is_main else ()
    handlers = {n: signal.signal(n, lambda number, _: heard.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if heard:
            signal.raise_signal(heard[0])
