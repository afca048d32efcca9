"""Tables of nodes and labels, lines of nodes and labels alone, as clusterings."""
