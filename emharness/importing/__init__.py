"""From a `[layout]` table and its files to a layout: the plane, the holes, the parts and the ports."""
