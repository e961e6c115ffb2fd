"""This package implements `run`, in which one elected instance keeps the state and publishes."""
