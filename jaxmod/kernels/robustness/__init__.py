"""How far a mean can move when the probabilities do."""
