"""Where the rows are, in memory or in an engine. Both give `Rows`, and neither decides anything."""
