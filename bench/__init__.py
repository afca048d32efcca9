"""Speed and memory against other programs. Run with `make bench`."""
