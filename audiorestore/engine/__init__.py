"""Frames, overlap-add, streaming and batches."""
