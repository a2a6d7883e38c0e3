"""Grouping of marks into waves."""
