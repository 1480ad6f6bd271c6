"""Compiling and its cache, packed arrays, vector maths, special functions and the simulation driver."""
