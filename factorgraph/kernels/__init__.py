"""Flat arrays, and the compiled loops over them."""
