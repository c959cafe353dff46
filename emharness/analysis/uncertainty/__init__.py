"""Extrapolation to an infinitely fine mesh, and the constants behind the error bars."""
