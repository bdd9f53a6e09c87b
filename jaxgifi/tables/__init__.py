"""The table of cross products, and the passes over rows that build it. Knows no DataFrame or method."""
