"""What the three jobs return."""
