"""Layouts and surfaces from names and files, and their matching to channels."""
