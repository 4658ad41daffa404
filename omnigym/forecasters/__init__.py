"""The forecaster's protocol, and how one is named."""
