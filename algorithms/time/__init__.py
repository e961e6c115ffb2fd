"""This package reads times and durations, and says where a window of time stands.

It knows only times and steps. `kernels/windowed.py` applies a window to events.
"""
