"""The law of a score, and each clustering's chance of being best."""
