"""Models to and from files and NetworkX."""
