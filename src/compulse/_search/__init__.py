"""Root finding and window search."""
