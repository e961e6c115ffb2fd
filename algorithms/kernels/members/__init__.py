"""This package holds the `sample` kernel, which takes one membership at a time."""
