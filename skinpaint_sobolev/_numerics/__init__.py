"""Pyramids, Gaussian models and alignment, which several fillers share."""
