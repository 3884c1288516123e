"""What a formulation touches, and the assembly of its equations into a problem."""
