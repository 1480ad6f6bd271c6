"""Poisson, renewal and trend-renewal processes, with or without a frailty."""
