"""The process that takes webhooks, and keeps a process running for each instance."""
