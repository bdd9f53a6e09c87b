"""The public `Table`: reading, streaming, adding, recoding, and tables from a matrix. Knows no solver."""
