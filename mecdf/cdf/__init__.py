"""Estimators of a cumulative distribution, and their one result type."""
