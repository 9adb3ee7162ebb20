"""Values between samples, and what the spacing of samples shows."""
