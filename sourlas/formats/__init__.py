"""Codes and frames in files."""
