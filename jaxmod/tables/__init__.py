"""A table from text or from any data frame. Nothing here knows what a graph is."""
