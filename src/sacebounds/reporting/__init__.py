"""Records as `words`, then as `plots` and `formats`."""
