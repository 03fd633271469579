"""The methods that take rows one at a time, and so can carry a model on."""
