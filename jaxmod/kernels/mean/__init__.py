"""Exact means and their gradients."""
