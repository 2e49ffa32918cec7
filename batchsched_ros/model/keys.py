"""The keys of a model: those that are declared as fields, and those that a type reads itself."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.metadata import entry_points
from typing import Any, ClassVar, Generic, NoReturn, TypeVar

from ..numerics.linalg import Array
from . import fields
from .horizon import Horizon
from .sites import Sites
from .sizes import MAX_MAGNITUDE


def model_key(read: Callable[..., Any], default: Any = None, *, in_context: bool = False) -> Any:
    """Declares an attribute of a dataclass as the optional model key of the same name.

    That is all that parsing and describing need. ``read(value, place)`` checks the value. A key
    that is read ``in_context`` also gets what its owner passes on, such as the size of a reading.
    """
    return dataclasses.field(default=default, metadata={"read": read, "in_context": in_context})


@cache
def declared_keys(owner: type) -> dict[str, "dataclasses.Field[Any]"]:
    return {each.name: each for each in dataclasses.fields(owner) if "read" in each.metadata}


class Keys:
    """Each reader checks its value, and raises an InputError that names the key and the cause."""

    def __init__(
        self,
        given: Mapping[str, Any],
        place: str,
        horizon: Horizon,
        written_at: Mapping[str, str] | None = None,
        sites: Sites | None = None,
    ) -> None:
        """``written_at`` has the place of each key that a mode takes from its sensor."""
        self._given, self._place, self.horizon = given, place, horizon
        self._written_at, self.sites = written_at or {}, sites

    def __contains__(self, key: str) -> bool:
        return key in self._given

    def __getitem__(self, key: str) -> Any:
        """The value, unchecked. In a file every scalar is text."""
        return self._given[key]

    def place(self, key: str = "") -> str:
        return ".".join(filter(None, (self._written_at.get(key, self._place), key)))

    def refuse(self, key: str, cause: str) -> NoReturn:
        fields.refuse(self.place(key), cause)

    def number(self, key: str, least: float = -MAX_MAGNITUDE, most: float = MAX_MAGNITUDE) -> float:
        return fields.number(self[key], self.place(key), least, most)

    def vector(
        self,
        key: str,
        size: int,
        least: float = -MAX_MAGNITUDE,
        most: float = MAX_MAGNITUDE,
        *,
        or_one: bool = False,
    ) -> Array:
        """``size`` numbers; with ``or_one``, a single number stands for all of them."""
        return fields.vector(self[key], self.place(key), size, least, most, or_one=or_one)

    def matrices(self, key: str, rows: int | None, columns: int | None) -> Array:
        """One matrix or a list of them, as a stack."""
        return fields.matrices(self[key], self.place(key), rows, columns)

    def covariances(self, key: str, size: int, *, definite: bool = False) -> Array:
        """A number, a diagonal, a matrix or a list of matrices, as a stack."""
        return fields.covariances(self[key], self.place(key), size, definite=definite)

    def declared(self, owner: type, context: object) -> dict[str, Any]:
        """The checked values of the keys that ``owner`` declares, as far as they are given."""
        each = ((key, at.metadata) for key, at in declared_keys(owner).items() if key in self)
        return {
            key: how["read"](self[key], self.place(key), *[context] * how["in_context"])
            for key, how in each
        }


class Configurable:
    """A type in a model file, with the keys that it takes."""

    required: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[tuple[str, ...]] = ()

    def describe(self) -> dict[str, Any]:
        """The keys that make this again. By default, the attributes of the same names."""
        return {key: getattr(self, key) for key in (*self.required, *self.optional)}


T = TypeVar("T", bound=Configurable)


class Registry(Generic[T]):
    """Types by name: ours, and those that installed packages declare. A model only names a type.
    Which code that name stands for is up to what is installed."""

    def __init__(self, group: str, base: type, built_in: Mapping[str, type[T]]) -> None:
        self._group, self._base, self._types = group, base, dict(built_in)

    def select(
        self,
        value: Any,
        place: str,
        required: Sequence[str],
        optional: Sequence[str],
        type_at: str = "",
    ) -> tuple[type[T], dict[str, Any]]:
        """The type that the mapping ``value`` names, and its keys: the type's own and these.
        ``type_at`` is where the type was written, if not at ``place``."""
        own = [key for each in self._types.values() for key in each.required + each.optional]
        if not isinstance(value, Mapping) or value.get("type") is None:
            fields.section(value, place, (*required, "type"), (*own, *optional))
        found = self._find(value["type"], f"{type_at or place}.type")
        present = {key: item for key, item in value.items() if item is not None or key not in own}
        return found, fields.section(
            present, place, (*required, "type", *found.required), (*found.optional, *optional)
        )

    def _find(self, name: Any, place: str) -> type[T]:
        if isinstance(name, str) and name in self._types:
            return self._types[name]
        declared = {entry.name: entry for entry in entry_points(group=self._group)}
        entry = declared[fields.choice(name, place, list(self._types | declared))]
        try:
            found: type[T] = entry.load()
        except Exception as error:  # another package's code may raise anything
            fields.refuse(place, f"the plugin {entry.value} for {name!r} does not load: {error}")
        if self._base not in getattr(found, "__mro__", ()):
            fields.refuse(place, f"the plugin {entry.value} is not a {self._base.__name__}")
        self._types[name] = found
        return found
