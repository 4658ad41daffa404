"""Transcripts, scores, bounds and verdicts."""
