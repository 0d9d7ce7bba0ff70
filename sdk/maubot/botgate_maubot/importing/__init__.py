"""Moves the instances of a stopped maubot here."""
