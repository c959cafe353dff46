"""What the calls return. Nothing here reads or writes a file."""
