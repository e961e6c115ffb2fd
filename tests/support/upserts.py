"""Events of an upsert stream, with each kind of replacement and delete, and the sets left."""

from tests.support.jobs import event, inserts

EVENTS = [
    *inserts({"replaced": [1, 2], "by id": [3, 4], "tombstone": [5, 6], "repeated": [7]}),
    event("insert", "replaced", [8, 9]),
    event("delete", "by id"),
    event("delete", "never there"),
    (b"tombstone", None),
    event("insert", "repeated", [7]),
]
LIVE = {"replaced": [8, 9], "repeated": [7]}
