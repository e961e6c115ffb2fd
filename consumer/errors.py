"""Failures that a user can act on. Each message gives the place, the cause and the remedy."""


class Failure(Exception):
    """Something went wrong while working."""

    exit_status = 1


class BadInput(Failure):
    """The settings are wrong, or the input cannot be read."""

    exit_status = 2


class Fenced(Failure):
    """Another instance has taken over, so this one must discard what it has not committed."""


class Stalled(Fenced):
    """A Kafka client is stuck. It is given up as if fenced, which is as safe as a crash."""


class StopAfterSaving(Failure):
    """The job must not go on, but its state is sound and worth storing."""


class Refused(Failure):
    """The cluster refuses a request, and waiting will not change that."""


class Stopped(Exception):
    """A request to stop arrived while there was nothing to save."""
