"""One session type for units and imported files."""
