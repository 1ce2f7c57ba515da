"""The published studies, recomputed. Each module has `tables()` and `figures()`.

Printed values are the papers'. Reference values were computed independently of this package, and
serve only to detect drift; nothing is computed from either.
"""
