"""This package implements `combine`, in which workers turn the input into partial kernels."""
