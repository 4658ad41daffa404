"""Stress tests and studies: plan, run, store, resume and shrink, on local processes or Dask."""
