"""Shapes, decay, leakage, noise and physical realisations."""
