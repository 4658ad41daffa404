"""All that trains, stores or plays a network."""
