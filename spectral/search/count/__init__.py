"""The laws of the costs of a search: its number of steps, and its total length."""
