"""Latent traits: continuous differences between the rows of one cluster."""
