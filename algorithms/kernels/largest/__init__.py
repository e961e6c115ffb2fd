"""This package holds the `largest` kernel, which is the paper's result (B2) and its extensions.

    inserts.py   `Largest`, with `drop_summary.py` for the sets that it drops
    deletes.py   `LargestWithDeletes`, with `byte_limited.py` or else `fixed_capacity.py`
    window.py    `LargestInWindow`, with `dated_sets.py`, `pane.py` and `window_counts.py`

The kernel has a byte limit by default. Given only a capacity or a multiplicity, it is in the
fixed-capacity mode, and follows the paper's rule.
"""
