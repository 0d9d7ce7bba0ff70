"""What runs in the process of one instance. Only this package imports maubot."""
