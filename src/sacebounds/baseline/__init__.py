"""Regressions on baseline variables: pure NumPy over rows, with no knowledge of files."""
