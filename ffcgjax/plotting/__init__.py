"""Every picture that the library draws."""
