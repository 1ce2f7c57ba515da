"""Systems: groups of components that wear in whole periods."""
