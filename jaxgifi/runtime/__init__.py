"""Host, device or trace: precision, placement, size classes, compile caches, and failure as an error or as NaN."""
