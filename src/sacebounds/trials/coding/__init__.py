"""The outcome and the baseline columns of the analysed rows, as the codes that a trial counts."""
