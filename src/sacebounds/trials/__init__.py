"""From columns to a `Trial`: subjects, arms, outcomes and design. It knows no file format."""
