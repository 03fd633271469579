"""The E-step: expected counts of rows that are in memory, in batches or on workers."""
