"""This package chooses the best sets among a kernel's candidates, and bounds the optimum."""
