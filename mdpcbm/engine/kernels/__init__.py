"""The compiled loops. They take plain arrays and know nothing of models.

All release the interpreter lock, so that `base.threads` can run them side by side. They index
with `uint64(...)` where speed matters: numba then drops its check for negative indices, which
would keep a loop from being vectorised.
"""
