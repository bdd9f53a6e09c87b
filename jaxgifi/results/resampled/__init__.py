"""The results of the bootstrap and of permutation tests."""
