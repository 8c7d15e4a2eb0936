"""Families of random codes."""
