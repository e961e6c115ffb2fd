"""What the library raises."""


class SpecError(ValueError):
    """The parameters cannot work. The message names some that can."""


class StateError(ValueError):
    """Stored state is damaged, too new, or was made with other parameters."""


class StreamError(ValueError):
    """An event does not fit the stream it was given to."""
