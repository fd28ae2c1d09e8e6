"""A file, frame or engine as a `Table` of columns. It knows formats, and nothing of trials."""
