"""Whether a fit agrees with its data and its priors."""
