"""Defines the failures that a user can act on. A message gives the place, cause and remedy."""

RESET_ADVICE = "run `coverstream reset` to start the job afresh from what the topic holds now"
REPLICA_ADVICE = (
    "check that the brokers are up, and that the job's topics, __transaction_state and "
    "__consumer_offsets have enough in-sync replicas"
)


class Failure(Exception):
    """Something went wrong while working. The command logs the message and exits."""

    exit_status = 1


class BadInput(Failure):
    """The settings are wrong, or the input cannot be read."""

    exit_status = 2


class Fenced(Failure):
    """Another instance has taken over, so this one must discard what it has not committed."""


class Stalled(Fenced):
    """A Kafka client is stuck. Its owner abandons it as if fenced, which is as safe as a crash."""


class StopAfterSaving(Failure):
    """The job must stop, but its state is valid and should be stored first."""


class Unavailable(Failure):
    """A service that the job needs does not answer. The same call may work later."""


class Refused(Failure):
    """The cluster refuses a request, and waiting will not change that."""


class Stopped(Exception):
    """A request to stop arrived while there was nothing to save. The command exits with 0."""
