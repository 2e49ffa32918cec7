"""The one error that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A model, recording, message or option is unusable. The text names the place and the cause."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place`` in front of any InputError raised inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A user's value, short and on one line, for an error message."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    if value is None:
        return "nothing"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
