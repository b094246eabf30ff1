"""Checks the user's arguments and tables, and aligns them with the model's variables."""
