"""Reading users' tables, and binding them to a game."""
