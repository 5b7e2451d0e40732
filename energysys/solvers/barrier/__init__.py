"""A primal-dual interior-point (barrier) method for LPs whose time steps all have one sparsity pattern.

docs/barrier.md gives the mathematics, in the symbols that the code uses. Read the code in this order:

- `driver`, `problem`, `monitor`: the outer loop, from an LP to a checked solution.
- `presolved`, which applies `solvers.presolve`; `coarse`: the simpler LPs that come first.
- `working_set`, `pricing`: which capacities are held at a bound, and the proof that they belong there.
- `reformulation`, `standard_form`: from the LP to min c'x with Ax = b and 0 <= x <= u.
- `iteration`, `step_length`, `point`, `starting_point`: the predictor-corrector method.
- `kkt`, `passes`, `complementarity`: search directions and residuals.
- `elimination`: the factorisation of the KKT system.
- `block_angular`: several LPs that share variables, as in pathways and scenarios.

Words that all these modules use:

- A *step* is a time step, unless the text says "step length" or "Newton step".
- A *block* of rows or columns has one member in each step.
- A *linking variable*, such as a capacity, has one value for all steps. A *linking constraint*, such as an
  emission cap, is one row for all steps. Together they are the *border* of the KKT matrix.
- A *coupling row* ties a subproblem to the master problem of a block-angular LP. It is a linking constraint
  whose right-hand side the master problem sets.
- A term with the *lag* k reads its variable k steps earlier. The last step comes before the first.
- A variable is *fixed* if its two bounds are equal, and *free* if both are infinite.
- A *pair* is a variable's distance from one of its bounds, together with that bound's multiplier.
- A *plan* is the order of elimination and the storage layout, which follow from the sparsity pattern.
- A linking variable is *held* if it is fixed at a bound for now. The others are the *working set*.
- A *tile* is 32 consecutive steps, which are computed at once; each step is one SIMD *lane* of the tile.
"""

from energysys.solvers.barrier.driver import solve, solve_block_angular

__all__ = ["solve", "solve_block_angular"]
