"""Adversaries: scripted, searching, learned and exact."""
