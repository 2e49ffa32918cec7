"""Covariance recursions, the filter, the tracker and the smoother."""
