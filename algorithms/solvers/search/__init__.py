"""This package looks for good choices of sets."""
