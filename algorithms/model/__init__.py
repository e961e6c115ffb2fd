"""This package defines the values that pass between sources of events, kernels and solvers."""
