"""Decodes records into batches of events.

`framing` splits a record's bytes into tokens. `scanner` collects the op, id and elements into
columns. An envelope decides what those fields mean, and `decoder` runs these steps in order.
"""
