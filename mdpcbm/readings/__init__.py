"""From a file or a data frame to one table of readings."""
