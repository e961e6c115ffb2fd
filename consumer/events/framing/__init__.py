"""How the bytes of a record are split into tokens."""
