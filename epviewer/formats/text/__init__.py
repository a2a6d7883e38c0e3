"""Decoding and splitting of delimited text and spreadsheets."""
