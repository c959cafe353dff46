"""Closed-form and quasi-static models of lines and discontinuities, and networks made of them."""
