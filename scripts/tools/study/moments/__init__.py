"""A moment method for perfect copper in a lossless layered board, open or boxed. It imports nothing of the harness.

It has no absorber, time step or edge correction. Lengths are in mm and frequencies in GHz.
"""
