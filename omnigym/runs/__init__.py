"""The one runner: its jobs, workers, Dask, deadline and output folder. Nothing here knows of games."""
