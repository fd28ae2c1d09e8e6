"""Results as words, tables, plots and files.

`document` words a result once, as plain text. Each format then only lays that text out.
"""
