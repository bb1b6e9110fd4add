"""Finding solver plugins, and running them."""
