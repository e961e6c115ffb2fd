"""Failures that a user can act on. Each message gives the place, the cause and the remedy."""


class Failure(Exception):
    """Something went wrong while working."""

    exit_status = 1


class BadInput(Failure):
    """The settings are wrong, or the input cannot be read."""

    exit_status = 2


class Fenced(Failure):
    """Another instance has taken over, so this one must discard what it has not committed."""


class Stopped(Exception):
    """A request to stop arrived while there was nothing to save."""
