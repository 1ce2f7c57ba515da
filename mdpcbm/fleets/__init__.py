"""Fleets: identical units that give signals in continuous time."""
