"""Searches by weight that take one thread each: for pairs, tables, totals and neighbourhoods."""
