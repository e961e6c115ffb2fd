"""Opens a file and gives its cells. This package knows nothing of a table's layout."""
