"""The habits of particular programs, a file for each. `edges.lists` says where its rules apply."""
