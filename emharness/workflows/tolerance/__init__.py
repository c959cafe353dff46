"""`tolerance`: spread and yield."""
