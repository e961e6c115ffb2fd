"""Turns records into batches of events."""
