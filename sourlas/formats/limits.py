"""The largest code that a file may declare."""

MAX_NODES = 2**24  # rows, and columns
MAX_EDGES = 2**26
MAX_BINARY_BYTES = 2**30  # once unpacked
