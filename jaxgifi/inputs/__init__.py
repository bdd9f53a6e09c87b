"""What the user holds becomes named columns. Knows nothing of levels or tables."""
