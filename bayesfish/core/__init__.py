"""What every layer shares: errors, text, limits, progress and files."""
