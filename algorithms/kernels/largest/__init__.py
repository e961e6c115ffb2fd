"""This package holds the `largest` kernel, for inserts, for deletes and for a window."""
