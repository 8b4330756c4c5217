"""Masks: spans of damage, and a reader for each format."""
