"""The factorised filter, consider analysis and the smoother."""
