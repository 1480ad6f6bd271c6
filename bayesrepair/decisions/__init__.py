"""Forecasts, curves and maintenance policies. Each takes a posterior, and knows no family."""
