"""The four file formats of workbooks, each read into the same rows of cells.

python-calamine reads all four, but is not used. It lays a sheet out in full, so that one stray cell in a far corner
aborts the process; it gives an error such as #N/A as an empty cell; and it has no merged ranges for .xlsb and .ods.
"""
