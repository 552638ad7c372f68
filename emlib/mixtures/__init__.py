"""Mixture models and K-means."""
