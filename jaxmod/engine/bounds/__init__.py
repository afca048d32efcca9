"""Proven ranges of a mean, when the probabilities may be wrong."""
