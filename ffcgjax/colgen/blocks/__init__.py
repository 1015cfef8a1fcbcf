"""Problems with convexity rows, as Dantzig-Wolfe decomposition gives them.

`structure`      The blocks, and the Lagrangian bound at any duals.
`ascent`         Good duals from the pricer alone.
`box_master`     A restricted master whose duals stay near the best ones.
`stabilisation`  When the loop takes those two, and when it stays plain.
"""
