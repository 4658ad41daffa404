"""An attack as a few if-then rules."""
