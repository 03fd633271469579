"""Timings of Phenon beside its peers. Run them on an idle machine."""
