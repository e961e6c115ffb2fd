"""Defines the errors that the library raises."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Parameter:
    """Stands for a parameter in an error's message, so that a command line can show its flag."""

    name: str
    value: object = None
    """This is the value that the message recommends or refuses, if the message gives one."""
    words: str = ""
    """The library's own message shows these words in place of the name, unless they are empty."""

    def __str__(self) -> str:
        return self.words or self.name


MessagePart: TypeAlias = str | Parameter


class LibraryError(ValueError):
    """This is the base class of the library's errors.

    The message is a sequence of text and parameters, so that callers need not parse it.
    """

    def __init__(self, *parts: MessagePart) -> None:
        self.parts = parts
        super().__init__(self.render(str))

    @property
    def parameter(self) -> str | None:
        """Return the name of the first parameter that the message mentions, or None."""
        return next((part.name for part in self.parts if isinstance(part, Parameter)), None)

    def render(self, describe: Callable[[Parameter], str]) -> str:
        """Return the message, with each parameter replaced by what `describe` returns for it."""
        return "".join(
            describe(part) if isinstance(part, Parameter) else str(part) for part in self.parts
        )


class SpecError(LibraryError):
    """The parameters cannot work. The message suggests values that can."""


class StateError(LibraryError):
    """Stored state is damaged, too new, or was made with other parameters."""


class StateMismatchError(StateError):
    """Stored state is intact, but was made with other parameters."""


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


# Python raises TypeError for an argument of the wrong type, so the errors below can be caught
# either as a TypeError or as the library's own error.


class SpecTypeError(SpecError, TypeError):
    """A parameter has the wrong type."""


class StateTypeError(StateError, TypeError):
    """An argument that should be stored bytes or a `SetStream` has another type."""


class StreamTypeError(StreamError, TypeError):
    """An id, an element or a collection of them has the wrong type."""
