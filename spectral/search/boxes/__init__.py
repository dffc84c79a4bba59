"""A step on boxes: a method of low order that no law is too sharp or too grainy for."""
