"""Loops that numba compiles. Import them where they are called, as numba takes long to load."""
