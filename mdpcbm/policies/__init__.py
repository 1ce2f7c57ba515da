"""Policies: simple rules, solved tables and users' functions, and how each becomes a plan."""
