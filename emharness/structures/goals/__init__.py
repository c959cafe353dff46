"""What a design asks for, as demands for the verdict and as shortfalls for the tuner."""
