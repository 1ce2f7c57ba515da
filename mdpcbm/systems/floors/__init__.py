"""Proven floors under the cost of every policy, for plants that are too large to solve."""
