"""Outliers, and warnings about data that probably need preparing first."""
