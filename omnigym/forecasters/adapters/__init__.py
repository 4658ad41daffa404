"""Users' classes, functions and regressors as forecasters, and the checker."""
