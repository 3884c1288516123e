"""What needs more than one solve. Every method has one shape, and `stack` puts them in order."""
