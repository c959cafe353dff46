"""Frozen, validated descriptions of a design, and their TOML form."""
