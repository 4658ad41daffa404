"""Testing the paper's claims: which attacks to run at which sizes, and what their growth means."""
