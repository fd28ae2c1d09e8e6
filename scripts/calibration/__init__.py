"""Error rates of the tests and intervals, in simulated trials whose truth is known."""
