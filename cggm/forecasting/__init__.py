"""Forecasts of the covariance matrix of the next rows, from a fit."""
