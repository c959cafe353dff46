"""Choosing a family's order and options, and tuning its dimensions on the circuit."""
