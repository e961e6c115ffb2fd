"""Holds the scripts that `coverstream demo` plays, and the embedded service that runs them."""
