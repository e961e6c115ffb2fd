"""This package holds the service and its commands. Python programs import `coverstream`."""
