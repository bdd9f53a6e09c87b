"""From moments and a model to arrays. Knows nothing of rows, labels, the host or missing-value modes."""
