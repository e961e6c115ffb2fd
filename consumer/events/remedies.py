"""Words the remedies that depend on the job, so that none of them is refused in turn."""

from dataclasses import dataclass
from enum import Enum, auto

from algorithms.kernels import takes_deletes, takes_members
from algorithms.model.shape import KernelShape
from consumer.settings.catalogue import Settings, flag_of

_WINDOW = "window", "window_step", "window_end"


class Origin(Enum):
    """An origin says where a job's records come from."""

    TOPIC = auto()
    WORKERS = auto()
    """The records come from a topic that several workers share."""
    FILE = auto()
    TABLE = auto()
    """The records are the rows of a file that has columns."""

    @property
    def is_file(self) -> bool:
        return self in (Origin.FILE, Origin.TABLE)


@dataclass(frozen=True)
class Remedies:
    settings: Settings
    shape: KernelShape
    origin: Origin

    def by_name(self) -> dict[str, str]:
        """Return the parts that the faults' messages name in braces."""
        members, in_table = takes_members(self.shape.kernel), self.origin is Origin.TABLE
        return {
            "afresh": self._afresh,
            "take_deletes": self._take_deletes(),
            "or_delete_by_id": self._or_delete_by_id(),
            "delete_a_member": "send a delete with the id and the member"
            if self.shape.deletes
            else "this job takes no deletes, so send only inserts",
            "split": "send the members in several records"
            if members
            else "split it into sets with ids of their own",
            "add_id": "fill it in, or name its column with --id-column"
            if in_table
            else "add one, or name its field with --id-field",
            "add_time": "fill it in, or name its column with --time-column"
            if in_table
            else "add it, or name its field with --time-field",
            "in_place_of_elements": " in place of --elements-field"
            * (self.settings.elements_field != Settings.elements_field),
        }

    def read_change_events(self) -> str:
        """Say how to read Debezium's change events, or return "" if a file holds them."""
        if self.origin.is_file:
            return ""
        conflicts = self._given("op_field", "insert_op", "delete_op", *_WINDOW)
        conflicts += [] if self.shape.last_event_wins else self._given("stream")
        flags = f"{self._general_kernel}--envelope debezium{self._state_dir}"
        flags += ", in a single `run` without workers" * (self.origin is Origin.WORKERS)
        return f"leave out {' and '.join(conflicts)}, and " * bool(conflicts) + f"use {flags}"

    def _take_deletes(self) -> str:
        members = takes_members(self.shape.kernel)
        if self.shape.window:
            change = f"leave out {' and '.join(self._given('stream', *_WINDOW))}"
            if members and self.origin is Origin.WORKERS:  # Such a job is append by default.
                change += ", and use --stream upsert"
            return f", and nor does a window; send only inserts, or {change}{self._afresh}"
        if members:
            return f"; use --stream upsert{self._afresh}"
        return f"; use {self._general_kernel}--stream retract{self._afresh}"

    def _or_delete_by_id(self) -> str:
        if self.shape.window or self.origin is Origin.WORKERS:
            return ""
        flags = f"{self._general_kernel}--stream upsert{self._state_dir}"
        return f", or to delete by id use {flags}{self._afresh}"

    @property
    def _general_kernel(self) -> str:
        return "" if takes_deletes(self.shape.kernel) else "--kernel largest "

    @property
    def _state_dir(self) -> str:
        has_room = self.origin.is_file or self.settings.state_dir
        return "" if has_room or takes_members(self.shape.kernel) else " (`run` needs --state-dir)"

    @property
    def _afresh(self) -> str:
        """Stored state is valid only for the settings that it was made with."""
        return "" if self.origin.is_file else ", after `coverstream reset` if the job has state"

    def _given(self, *names: str) -> list[str]:
        return [flag_of(n) for n in names if getattr(self.settings, n) != getattr(Settings, n)]
