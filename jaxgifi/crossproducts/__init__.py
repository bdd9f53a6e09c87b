"""The table of cross products, and the passes over rows that build it. Knows no label, DataFrame or method."""
