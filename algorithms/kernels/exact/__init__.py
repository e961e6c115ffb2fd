"""This package holds the `exact` kernel, for inserts and for deletes."""
