"""Standard errors, tests, and relations to outside variables, for a latent class model."""
