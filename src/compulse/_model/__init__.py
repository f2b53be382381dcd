"""Plain frozen values that check themselves."""
