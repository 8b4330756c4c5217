"""What was done, for scripts and for people."""
