"""Chooses the penalties: by cross-validation, on a grid or by a search, or by an information criterion."""
