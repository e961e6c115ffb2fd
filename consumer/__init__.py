"""The coverstream service and command. Python programs use the `algorithms` package."""
