"""A batch of games played in step."""
