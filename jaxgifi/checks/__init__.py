"""Heuristics about the input, with one warning for each cause."""
