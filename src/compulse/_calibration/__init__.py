"""Planning and fitting the experiments that measure the errors."""
