"""Lists of edges and labelled matrices, as edges."""
