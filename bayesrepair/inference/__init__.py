"""Sampling, maximum likelihood, cross-validation and storage. Nothing here knows a model by name."""
