"""Summaries that kernels are built from."""
