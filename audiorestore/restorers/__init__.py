"""One module for each repair method."""
