"""This package works out what a table's rows and columns mean, and reads its cells."""
