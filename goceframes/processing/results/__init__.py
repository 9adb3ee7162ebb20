"""What the steps and the chains return."""
