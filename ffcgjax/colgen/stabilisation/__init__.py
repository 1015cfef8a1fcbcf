"""Policies that steady the master's duals. Each chooses the centre and the widths of a box.

`hooks`        Where the loop meets a stabilisation.
`first_order`  Boxes around a guess and around the last duals of a first-order solver.
`lagrangian`   The box step method, for problems with blocks.
`ascent`       Its first centre, from the pricer alone.
"""
