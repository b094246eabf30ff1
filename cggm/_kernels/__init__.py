"""Compiled solvers. They see arrays only, and trust the checks made by their callers."""
