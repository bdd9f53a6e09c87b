"""From DataFrames, dicts and arrays to coded rows and labelled tables. Knows no solver."""
