"""The cost of a sequence on its device, with its shape, signal chain, levels and decay."""
