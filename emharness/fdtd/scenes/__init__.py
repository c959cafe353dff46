"""The runs that a mesh needs, each as plain data, and the signals that come back."""
