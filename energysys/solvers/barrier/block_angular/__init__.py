"""The barrier for block-angular LPs, such as pathways and scenarios: one more level of the elimination.

Each subproblem is an ordinary LP whose last rows tie it to the master problem's variables. These are the
linking constraints of `solvers.block_angular`. The barrier calls them *coupling rows*, to tell them from
rows that link a subproblem's time steps. Their right-hand side is b + T x_master, with the coupling matrix T.

A coupling row is *fixed* if all master variables in it are fixed, and otherwise *unfixed*.

Each subproblem iterates in its own scaled units, possibly in another process. It sends the master only a
Schur complement and a few vectors over its coupling rows. Read in this order: instance, master, subproblem.
"""
