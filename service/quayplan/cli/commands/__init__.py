"""The commands. Each imports the heavy parts only when it runs."""
