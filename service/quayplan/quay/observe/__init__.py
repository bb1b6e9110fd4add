"""From reports and lifts to what the cranes have done. It knows no plan."""
