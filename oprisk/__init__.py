"""Operational risk capital, with the error of every figure stated."""

import lazy_loader

# The names are listed in __init__.pyi. Loading them on first use keeps pandas out of a program
# that reads no file, and lets the command answer --help at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
