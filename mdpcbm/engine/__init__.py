"""Solving a Markov decision process with bounds, and count spaces to do it on."""
