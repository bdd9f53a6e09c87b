"""Pure functions from a Table to arrays. They know nothing of rows or labels."""
