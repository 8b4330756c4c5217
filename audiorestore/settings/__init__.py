"""Frozen settings, the single source of flags, preset keys and reports. No numpy here."""
