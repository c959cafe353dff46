"""Layout files, in and out. The readers hand over artwork and boards, and know nothing of ports."""
