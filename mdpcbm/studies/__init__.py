"""Questions that take several solves or evaluations: comparisons, advice, sensitivity, sweeps."""
