"""This package holds the sketches and tables that the kernels are built from."""
