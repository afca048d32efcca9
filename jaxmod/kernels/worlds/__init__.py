"""Scores in sampled worlds."""
