"""quayplan."""
