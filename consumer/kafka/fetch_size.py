"""This module chooses how many bytes a reader's client fetches at a time.

A fetch is measured before decompression, and the client decompresses all of it at once. Padding
shrinks several thousand times, so a fetch of 1 MiB can take gigabytes. A client therefore starts
with small fetches, and gets large ones only for a backlog that is seen to expand little. A broker
always sends at least one of the producer's batches, however small the fetch.
"""

import json
from dataclasses import dataclass
from typing import Any

_LEAST_BYTES, _MOST_BYTES = 2**14, 2**20
_EXPANDED_BYTES = 32 * 2**20
"""A fetch should take about this much of the client's memory at most."""
_RECORD_OVERHEAD_BYTES = 300
_LEAST_EVIDENCE_BYTES = 2**19
_REPORT_MILLISECONDS = 250
_BACKLOG_BYTES, _BACKLOG_REPORTS = 4 * 2**20, 4
"""Full fetches show a backlog once they have brought this much, or have lasted this long."""


@dataclass(frozen=True)
class _Traffic:
    """Holds a client's totals, or their growth between two reports."""

    responses: int = 0
    received_bytes: int = 0
    expanded_bytes: int = 0

    def since(self, earlier: "_Traffic") -> "_Traffic":
        return _Traffic(
            self.responses - earlier.responses,
            self.received_bytes - earlier.received_bytes,
            self.expanded_bytes - earlier.expanded_bytes,
        )

    @property
    def fitting_fetch_bytes(self) -> int:
        fitting = _EXPANDED_BYTES * self.received_bytes // max(1, self.expanded_bytes)
        return min(max(fitting, _LEAST_BYTES), _MOST_BYTES)


class FetchSize:
    """This class follows the statistics of one client, whose fetch size cannot change."""

    def __init__(self, nbytes: int = _LEAST_BYTES) -> None:
        self.nbytes = nbytes
        self.wanted_bytes = nbytes
        """If this differs from `nbytes`, the client should give way to one of this size."""
        self._totals = self._before_backlog = _Traffic()
        self._full_reports = 0

    @property
    def properties(self) -> dict[str, Any]:
        return {
            "fetch.max.bytes": self.nbytes,
            "statistics.interval.ms": _REPORT_MILLISECONDS,
            "stats_cb": self._on_report,
        }

    def _on_report(self, text: str) -> None:
        # The totals come last, after a long entry for each partition.
        report = json.loads("{" + text[text.rindex('"tx":') :])
        expanded = report["rxmsg_bytes"] + _RECORD_OVERHEAD_BYTES * report["rxmsgs"]
        totals = _Traffic(report["rx"], report["rx_bytes"], expanded)
        latest, self._totals = totals.since(self._totals), totals
        fitting = latest.fitting_fetch_bytes
        if latest.expanded_bytes >= _LEAST_EVIDENCE_BYTES and 2 * fitting <= self.nbytes:
            self.wanted_bytes = fitting
        elif latest.responses:
            self._grow_if_held_back(latest)

    def _grow_if_held_back(self, latest: _Traffic) -> None:
        """Want a larger size if fetches have long been full, and it would bring more batches."""
        each = min(latest.received_bytes, latest.expanded_bytes) / latest.responses
        if 2 * each < self.nbytes:
            self._before_backlog, self._full_reports = self._totals, 0
            return
        self._full_reports += 1
        backlog = self._totals.since(self._before_backlog)
        if backlog.received_bytes >= _BACKLOG_BYTES or self._full_reports >= _BACKLOG_REPORTS:
            fitting = min(backlog.fitting_fetch_bytes, latest.fitting_fetch_bytes)
            if fitting >= 2 * max(each, self.nbytes):
                self.wanted_bytes = fitting
