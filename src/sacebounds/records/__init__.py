"""Results as plain frozen data. The fields are the JSON keys."""
