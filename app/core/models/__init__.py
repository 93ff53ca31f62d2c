"""Mortality models, in a folder per family. `registry` finds them."""
