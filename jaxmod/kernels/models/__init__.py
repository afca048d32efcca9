"""What is scored: the law of an edge, the null models and the objectives."""
