"""Algorithms that compute beliefs from a graph."""
