"""This package compiles loops, and hashes, sorts and serializes arrays and ragged rows."""
