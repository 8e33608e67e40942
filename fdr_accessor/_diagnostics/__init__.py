"""Warnings about input that is valid but statistically doubtful. They change no number."""
