"""This package proves upper bounds on the optimum."""
