"""Differentiable linear algebra and iteration. Knows nothing of statistics."""
