"""What is random: laws of cuts and of roots."""
