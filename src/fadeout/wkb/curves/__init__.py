"""Characteristics, and the curves that they carry (Worden et al.)."""
