"""The data files of R."""
