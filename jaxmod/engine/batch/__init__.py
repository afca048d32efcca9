"""Many clusterings of one graph of independent edges: their exact means and deviations."""
