"""Guesses a table's layout from its first rows and the flags."""
