"""Layout files: Gerber, Excellon and DXF in; those and KiCad footprints out."""
