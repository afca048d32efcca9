"""Exact variances, and what they prove about a score's distribution."""
