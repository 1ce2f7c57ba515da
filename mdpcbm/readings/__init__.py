"""From a file of readings to a fitted model: sheet, cells, columns, steps, likelihood, fit."""
