"""Loops that numba compiles. Import them where they are called, as numba takes long to load."""

# Goes up whenever one is compiled or loaded, which a timing must not take for work on the rows.
loads = 0
