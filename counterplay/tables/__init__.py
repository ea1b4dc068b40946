"""Tables of named columns, and how they are read from files and frames."""
