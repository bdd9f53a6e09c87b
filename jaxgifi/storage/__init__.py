"""Saving and loading: a zip file of one JSON document and NumPy arrays, with no pickle. See docs/saving.md."""
