"""The result classes, their summaries and labelled tables. Knows nothing of how a fit was found."""
