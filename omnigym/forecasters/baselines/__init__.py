"""Classic forecasters to compare with, one file for each family."""
