"""From port signals to calibrated networks and poles, and how far those can be trusted."""
