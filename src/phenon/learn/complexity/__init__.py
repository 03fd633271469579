"""Searches for the partition of least stochastic complexity (Gyllenberg, Koski and Lund)."""
