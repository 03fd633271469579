"""Whether the data hold types, degrees, both or neither, and how stable the clusters are."""
