"""The steps that the public functions are made of."""
