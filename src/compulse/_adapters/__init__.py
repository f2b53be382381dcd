"""Objects of other libraries, each an optional extra."""
