"""The problems that ship with the library."""
