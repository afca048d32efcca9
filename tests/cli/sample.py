"""The small graph and clusterings that the command line is tested on."""

NAMES = ["=a", "[bold]b", "007", "$\\d$"]
P, EDGES = [0.9, 0.2, 0.7], [[0, 1], [1, 2], [2, 3]]
GOOD, POOR = [0, 0, 1, 1], [0, 1, 1, 0]
