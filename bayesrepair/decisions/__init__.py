"""Answers drawn from a fit: forecasts, checks and maintenance policies."""
