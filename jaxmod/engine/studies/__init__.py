"""A score as a function of the parameters of a model of the probabilities."""
