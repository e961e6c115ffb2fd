"""What the library raises."""


class SpecError(ValueError):
    """The parameters cannot work. The message names some that can."""


class StateError(ValueError):
    """Stored state is damaged, too new, or was made with other parameters."""


class StreamError(ValueError):
    """An event does not fit the stream it was given to."""


# Python's habit is a TypeError for an argument of the wrong type, so these are caught either way.


class SpecTypeError(SpecError, TypeError):
    """A parameter has the wrong type."""


class StateTypeError(StateError, TypeError):
    """What was passed as stored state or as a stream is neither."""


class StreamTypeError(StreamError, TypeError):
    """An id, an element or a collection of them has the wrong type."""
