"""From DataFrames, dicts and arrays to coded rows, and back to labelled output. Knows no solver."""
