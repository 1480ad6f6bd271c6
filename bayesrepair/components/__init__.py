"""Small parts that models are made of: trends, renewal laws, frailties, covariates and priors."""
