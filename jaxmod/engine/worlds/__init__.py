"""The one interface to a graph's worlds, and its three kinds."""
