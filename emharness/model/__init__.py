"""What is simulated: copper with its ports, vias and parts, and how it is to be measured."""
