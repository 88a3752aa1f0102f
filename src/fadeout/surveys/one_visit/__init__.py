"""What one visit can tell: smoothing, R, the fit and hotspots."""
