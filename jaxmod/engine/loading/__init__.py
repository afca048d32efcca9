"""A graph as a `Problem` on its devices, for any objective."""
