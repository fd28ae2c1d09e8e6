"""Sampling uncertainty: calibrated tests and confidence limits, and summaries of the posterior."""
