"""Rows that are correlated or heavy-tailed: tests for that, its design effect, and resampling that respects it."""
