"""Entities and periods: which row comes before which."""
