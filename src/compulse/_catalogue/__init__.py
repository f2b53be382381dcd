"""Named sequences and their sources."""
