"""Validating the estimators on a folder of audits, and training the default one on them."""
