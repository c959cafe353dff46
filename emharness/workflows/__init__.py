"""The steps of each command, from a design to its result."""
