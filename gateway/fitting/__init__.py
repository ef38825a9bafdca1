"""Fitting recorded curves in bulk, for `pv-gateway fit`."""
