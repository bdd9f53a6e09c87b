"""Clusters of rows, and what marks groups."""
