"""Batches, tables and plots."""
