"""What the notebooks share: their settings, the split of the days, and their stored files."""
