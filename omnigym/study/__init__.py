"""Stress tests, audits and studies: plan, run, store, resume."""
