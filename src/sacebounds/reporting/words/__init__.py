"""A result in words and tables, free of any format."""
