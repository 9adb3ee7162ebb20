"""A chain's settings as text, and back."""
