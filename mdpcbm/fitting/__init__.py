"""From a table of readings to a fitted model."""
