"""Signals to calibrated networks, and networks to quantities. Pure functions."""
