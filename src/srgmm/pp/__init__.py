"""Preprocessing of raw counts."""
