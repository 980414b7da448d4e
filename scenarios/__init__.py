"""The scenario schema, the built-in scenarios, and readers of users' files."""
