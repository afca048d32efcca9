"""The file formats other than delimited text, a file for each."""
