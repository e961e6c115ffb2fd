"""Turns records, and the rows of tables, into batches of events.

`framing` splits a record's bytes into tokens, and `scanner` collects its fields into `columns`.
There a table's rows join them. `conditions` holds --where, an envelope decides what the fields
mean, and `validation` checks them. `decoder` runs these steps in order.
"""
