"""What a cell means: numbers, dates, flags, categories and conditions."""
