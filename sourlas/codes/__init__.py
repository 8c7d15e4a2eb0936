"""Codes: what is sent for a message, and the factor graph of what was received."""
