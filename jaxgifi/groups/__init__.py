"""Clustering the rows of a fit, and describing groups. Both run on the host."""
