"""HTML pages that fetch nothing from outside."""
