"""Array plumbing: compilation, hashing, rows of unequal length, sorting and serialization."""
