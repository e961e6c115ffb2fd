"""The errors that the library raises."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Parameter:
    """A parameter that a message mentions. A command line shows it as its own flag."""

    name: str
    value: object = None
    """The value that the message recommends or refuses, if the mention includes one."""
    words: str = ""
    """The library's wording of the mention, where that is more than the name."""

    def __str__(self) -> str:
        return self.words or self.name


MessagePart: TypeAlias = str | Parameter


class LibraryError(ValueError):
    """The message is a sequence of text and parameters, so that callers need not parse it."""

    def __init__(self, *parts: MessagePart) -> None:
        self.parts = parts
        super().__init__(self.render(str))

    @property
    def parameter(self) -> str | None:
        """The name of the first parameter that the message mentions, if there is one."""
        return next((part.name for part in self.parts if isinstance(part, Parameter)), None)

    def render(self, describe: Callable[[Parameter], str]) -> str:
        """Return the message, with each parameter in the words of `describe`."""
        return "".join(
            describe(part) if isinstance(part, Parameter) else str(part) for part in self.parts
        )


class SpecError(LibraryError):
    """The parameters cannot work. The message names some that can."""


class StateError(LibraryError):
    """Stored state is damaged, too new, or was made with other parameters."""


class StateMismatchError(StateError):
    """Stored state is sound, but was made with other parameters."""


class StateTooNewError(StateError):
    """Stored state was written by a later release."""

    @classmethod
    def for_versions(cls, found: int, newest_known: int) -> "StateTooNewError":
        return cls(
            f"the state has the newer format {found}, and this release reads up to "
            f"{newest_known}; upgrade coverstream"
        )


class StreamError(LibraryError):
    """An event does not fit the stream it was given to."""


# Python's habit is a TypeError for an argument of the wrong type, so these are caught either way.


class SpecTypeError(SpecError, TypeError):
    """A parameter has the wrong type."""


class StateTypeError(StateError, TypeError):
    """An argument that should be stored state or a stream is neither."""


class StreamTypeError(StreamError, TypeError):
    """An id, an element or a collection of them has the wrong type."""
