"""Defines every setting, and reads the values from flags, the environment and a TOML file."""
