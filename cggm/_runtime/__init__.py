"""Threads, memory, progress, atomic files and safe text: services that know nothing of the model."""
