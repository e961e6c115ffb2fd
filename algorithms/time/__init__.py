"""This package reads times and durations, and moves a window of time."""
