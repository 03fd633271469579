"""The mixture, its counts, priors and scores."""
