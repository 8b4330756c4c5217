"""Repair damaged recordings."""
