"""What a node may return, beyond a plain value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")
Verdict = tuple[bool | None, str, dict[str, Any]]
"""Whether a check passed, or None when it had nothing to check; a sentence on why; and figures."""


@dataclass(frozen=True)
class Noted(Generic[Value]):
    """A result, with warnings for the reader and facts for the manifest."""

    value: Value
    notes: Sequence[str] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class External(Generic[Value]):
    """Something from beyond the partition. Its version is known without loading it."""

    version: object
    load: Callable[[], Value]
    depends_on: dict[str, str] = field(default_factory=dict)
    """The other partitions that it comes from, each with a hash of what was taken."""


def known(value: Value) -> External[Value]:
    """One so small that it is its own version."""
    return External(repr(value), lambda: value)


class Markdown(str):
    """Text of our own for the UI to lay out."""
