"""The published sequences: a file per group of families, each with a tuple `RECIPES`."""
