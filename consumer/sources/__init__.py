"""This package holds the sources of events. `base.py` states what a source does."""
