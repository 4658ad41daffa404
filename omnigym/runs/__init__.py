"""Running work in other processes or on a cluster, within a time, and resuming it. Nothing here knows of games."""
