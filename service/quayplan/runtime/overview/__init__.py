"""From a terminal's stored state to what its page shows."""
