"""What every stage uses: errors, checks, settings, array types, text and progress."""
