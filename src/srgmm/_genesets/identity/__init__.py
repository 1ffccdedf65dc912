"""Say what a program is from its leading genes."""
