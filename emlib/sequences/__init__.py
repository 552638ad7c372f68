"""Markov chains and n-gram language models."""
