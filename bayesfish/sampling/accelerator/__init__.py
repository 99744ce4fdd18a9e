"""The machine-code cache: the only code that touches private interfaces, and optional."""
