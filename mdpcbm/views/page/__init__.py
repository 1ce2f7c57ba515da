"""The parts of a report's page, with its style and its scripts."""
