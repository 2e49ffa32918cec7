"""Telling a second copy of a message from a second publication of the same content."""

from collections import OrderedDict
from collections.abc import Hashable


class Copies:
    """A publication reaches a node once by each subscription that matches it, its routes.

    Content is a copy if it came lately by another route, and not yet by this one.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._heard: OrderedDict[Hashable, tuple[float, set[Hashable]]] = OrderedDict()

    def is_copy(self, content: Hashable, route: Hashable, now: float) -> bool:
        heard = self._heard
        while heard and now - next(iter(heard.values()))[0] > self._seconds:
            heard.popitem(last=False)
        if content in heard and route not in heard[content][1]:
            heard[content][1].add(route)
            return True
        heard[content] = now, {route}
        heard.move_to_end(content)
        return False
