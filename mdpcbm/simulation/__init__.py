"""Seeded simulation. It draws wear and signals from the model alone, so it checks the chains."""
