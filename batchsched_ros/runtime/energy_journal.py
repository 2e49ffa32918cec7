"""The latest activations, from which a new model or a restarted scheduler knows what was spent."""

import json
import math
import os
from collections import deque
from pathlib import Path
from typing import NamedTuple

_LARGEST = 64_000_000  # bytes
_SPARE_LINES = 1000


class Entry(NamedTuple):
    stamp: int  # ns
    active: tuple[str, ...]  # on from then until the next entry
    energy: float  # that they spend per step, always-on sensors apart


class Journal:
    """Kept in memory, and in a file with one JSON line per entry. A file that cannot be read or
    written is named in ``trouble``, and stops nothing."""

    def __init__(self, file: str = "") -> None:
        path = Path(os.path.expanduser(file)) if file else None
        self.trouble = ""
        self.entries: deque[Entry] = deque()
        self._path = path
        self._lines = 0  # in the file; 0 has it written anew
        for entry in self._read(path) if path else ():
            self.forget_from(entry.stamp)
            self.entries.append(entry)

    def add(self, entry: Entry, keep: int, *, save: bool) -> None:
        """``keep`` is how many of the latest entries are of use."""
        self.forget_from(entry.stamp)
        self.entries.append(entry)
        while len(self.entries) > keep:
            self.entries.popleft()
        if save and self._path:
            self._save(self._path)
        else:
            self._lines = 0

    def forget_from(self, stamp: int) -> None:
        """Drop what was overtaken by a later decision, or is of a clock that has jumped back."""
        while self.entries and self.entries[-1].stamp >= stamp:
            self.entries.pop()
            self._lines = 0

    def _save(self, path: Path) -> None:
        try:
            if 0 < self._lines < 2 * len(self.entries) + _SPARE_LINES:
                with path.open("ab") as file:
                    file.write(_line(self.entries[-1]))
                self._lines += 1
            else:
                path.parent.mkdir(parents=True, exist_ok=True)
                fresh = path.with_name(f"{path.name}.{os.getpid()}")
                fresh.write_bytes(b"".join(map(_line, self.entries)))
                fresh.replace(path)
                self._lines = len(self.entries)
            self.trouble = ""
        except OSError as error:
            self._lines = 0
            self.trouble = f"cannot write the journal {path}: {error.strerror}"

    def _read(self, path: Path) -> list[Entry]:
        try:
            if not path.exists():
                return []
            if not path.is_file() or path.stat().st_size > _LARGEST:
                raise ValueError
            # A power cut may leave half a line, or zeros.
            *lines, unfinished = path.read_bytes().rstrip(b"\0").split(b"\n")
            entries = [_entry(line) for line in lines]
            if unfinished and not lines:
                raise ValueError
        except (OSError, ValueError, RecursionError):
            self._path = None  # it may be another program's file
            self.trouble = f"{path} is not a readable journal; remove it or set journal_file"
            return []
        return entries


def _line(entry: Entry) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _entry(line: bytes) -> Entry:
    match json.loads(line):
        case [int(stamp), [*names], float(energy)] if (
            0 <= stamp < 2**63 and 0 <= energy < math.inf and all(type(n) is str for n in names)
        ):
            return Entry(stamp, tuple(names), energy)
    raise ValueError
