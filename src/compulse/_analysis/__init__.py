"""Evaluation, series, maps and certificates of ideal pulses."""
