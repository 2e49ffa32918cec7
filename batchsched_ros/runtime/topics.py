"""From a sensor's name to a token that is valid in a topic name."""

import re
import zlib
from collections import Counter
from collections.abc import Sequence

_VALID = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*_?")


def topic_tokens(names: Sequence[str]) -> dict[str, str]:
    """A valid name stays. In any other, each run of other characters becomes one underscore, and
    "s_" goes before a digit. Where that collides, a checksum of the name is appended."""
    tokens = {name: name if _VALID.fullmatch(name) else _cleaned(name) for name in names}
    users = Counter(tokens.values())
    for name, token in tokens.items():
        if token != name and (users[token] > 1 or token == "s"):
            tokens[name] = f"{token}_{zlib.crc32(name.encode()):08x}"
    return tokens


def _cleaned(name: str) -> str:
    token = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return token if token[:1].isalpha() else f"s_{token}".rstrip("_")
