"""Checks of the input, and the sample: one object that gives the moments of any subset of rows."""
