"""The coverstream service and command. Python programs use the `coverstream` package."""
