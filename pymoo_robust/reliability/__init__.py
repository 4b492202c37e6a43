"""Failure rates and targets: limit states, FORM, importance sampling and the final check."""
