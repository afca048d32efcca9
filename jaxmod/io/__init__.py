"""Files to graphs and clusterings, and results to files."""
