"""The fast chain for systems: no matrix, and no listing of subsets."""
