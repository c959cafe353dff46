"""Families of structures: for each, its dimensions, synthesis, layout, circuit and quantities."""
