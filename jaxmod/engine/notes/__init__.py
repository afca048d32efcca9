"""Warnings that a result, although right, may mislead."""
