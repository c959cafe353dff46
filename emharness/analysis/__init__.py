"""From networks and poles to quantities. These are pure functions, whatever gave the network."""
