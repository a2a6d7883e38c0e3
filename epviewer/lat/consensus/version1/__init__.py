"""Runs models of format version 1, which judge candidate deflections with two perceptrons."""
