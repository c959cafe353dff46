"""The families of matching networks, dividers and couplers."""
