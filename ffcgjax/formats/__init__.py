"""Files to problems, and plans to files."""
