"""What all learned methods share, whichever decision they make.

A `method` gives the `settings` and a `learner`. The `trainer` takes the learner through a
`curriculum`, scores it by `validation`, and writes a `checkpoint`, which is an `archive` of
`weights`. `identity` and `description` tell users' functions and networks apart.
`selectors` adds what the methods that select columns share.
"""
