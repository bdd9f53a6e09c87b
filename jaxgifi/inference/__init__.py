"""Inference for any method: the bootstrap, permutation tests and the delta method."""
