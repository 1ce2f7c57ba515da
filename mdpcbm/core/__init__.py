"""What the families of models have in common, and the protocol that each answers."""
