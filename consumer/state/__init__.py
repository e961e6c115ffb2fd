"""This package encodes a job's checkpoints and partial kernels, and stores the checkpoints."""
