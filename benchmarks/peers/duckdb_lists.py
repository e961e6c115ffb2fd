"""Groups Online Retail into a list of customers for each product, with DuckDB, and does no more."""

import sys

import duckdb

duckdb.execute(
    """
    CREATE TABLE lists AS SELECT StockCode, list(DISTINCT CustomerID)
    FROM read_csv(?, nullstr = 'NA', all_varchar = true) WHERE CustomerID IS NOT NULL GROUP BY 1
    """,
    [sys.argv[1]],
)
