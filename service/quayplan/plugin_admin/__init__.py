"""Installing, choosing, removing and testing solver plugins. Only the command line does this."""
