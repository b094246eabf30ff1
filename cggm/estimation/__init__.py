"""Weights, the penalised problem, refits and inference, for one sample."""
