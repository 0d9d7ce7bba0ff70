"""Runs unchanged maubot plugins as a Botgate backend."""
