"""The rig: the real firmware on virtual boards, reached over a virtual radio."""
