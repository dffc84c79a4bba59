"""What users ask: the spectrum, projections, decay laws and interval lengths."""
