"""The column generation loop and its masters. Names no problem and no selector."""
