"""Trials that name their treatments: a table of cells by treatment and group, of any size."""
