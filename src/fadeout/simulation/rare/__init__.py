"""The mean time to extinction by simulation, whether extinctions are common or rare."""
