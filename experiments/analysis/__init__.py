"""What saved runs say of message costs, and where their figures may mislead."""
