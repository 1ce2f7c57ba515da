"""Speed and memory, each measurement in a process of its own. Run with `make bench`."""
