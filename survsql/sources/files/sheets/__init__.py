"""Read workbooks, and SAS, Stata and SPSS files, as rows of text."""
