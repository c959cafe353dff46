"""`fit`: from measured boards to the laminate and the etching that they were made with."""
