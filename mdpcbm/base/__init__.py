"""What every layer needs and that knows nothing of maintenance: errors, files, tables, limits."""
