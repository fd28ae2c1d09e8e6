"""Each part that a column can play, turned into the codes that a trial counts."""
