"""The searches for reasons to doubt a fit. Each is quick, and keeps silent about a fault that moves no answer."""
