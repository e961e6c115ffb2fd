"""Names the fields in which an event keeps its op, id and elements."""

from dataclasses import dataclass, fields
from typing import Self

from consumer.errors import BadInput
from consumer.settings.catalogue import Settings


@dataclass(frozen=True)
class FieldNames:
    """Holds the fields' paths and the ops' words. A dot in a path separates levels of nesting.

    The constructor raises BadInput if a path is empty or overlaps another, or the ops share a word.
    """

    op_field: str = "op"
    id_field: str = "id"
    elements_field: str = "elements"
    insert_op: str = "insert"
    delete_op: str = "delete"
    """Either op may be several words, separated by commas. Letter case is ignored."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(**{item.name: getattr(settings, item.name) for item in fields(cls)})

    def __post_init__(self) -> None:
        paths = self.paths
        for first, path in enumerate(paths):
            if not all(path) or any(
                path == p[: len(path)] for p in paths[:first] + paths[first + 1 :]
            ):
                raise BadInput(
                    f"the field {'.'.join(path)!r} is empty, or overlaps another field; give "
                    "--op-field, --id-field and --elements-field three separate paths, such as "
                    "payload.id"
                )
        if set(_words(self.insert_op)) & set(_words(self.delete_op)):
            raise BadInput("--insert-op and --delete-op share a word; give each its own")

    @property
    def paths(self) -> list[list[str]]:
        """Return the paths of the op, the id and the elements, each split at its dots."""
        return [field.split(".") for field in (self.op_field, self.id_field, self.elements_field)]

    @property
    def signs(self) -> dict[str, int]:
        """Map each op's word, in lower case, to +1 for an insert or -1 for a delete."""
        return dict.fromkeys(_words(self.insert_op), 1) | dict.fromkeys(_words(self.delete_op), -1)


def _words(text: str) -> list[str]:
    return [word.strip().encode().lower().decode() for word in text.split(",")]
