"""The LP alone: the loop, its master and stabilisation. It names no problem and no selector."""
