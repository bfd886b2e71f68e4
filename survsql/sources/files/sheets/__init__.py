"""Workbooks, and SAS, Stata and SPSS files, read as rows of text."""
