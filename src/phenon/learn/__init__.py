"""The methods that fit a mixture, as plain functions."""
