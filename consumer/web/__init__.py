"""Serves the status page, the latest snapshot, metrics and health probes over HTTP."""
