"""Dated rule files, their strict models, and the book that says which rule holds in which month."""
