"""Numba kernels: arrays in and out, serial, and free of the GIL."""
